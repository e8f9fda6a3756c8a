"""The solar side: DC strings, other signals, and the yield of inverters."""
