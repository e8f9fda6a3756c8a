"""PQDIF, the interchange format of IEEE 1159.3, in version 1.5."""
