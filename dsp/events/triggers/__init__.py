"""The detectors that `Triggers` turn on. They are imported only then."""
