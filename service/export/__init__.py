"""Stored records on their way out: chosen by `selection`, and written as CSV or PQDIF; and captures."""
