"""Stored intervals and events as a PQDIF file."""
