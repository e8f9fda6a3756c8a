"""Recordings as circuits: which channel plays which role, and their way through the engine."""
