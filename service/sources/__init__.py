"""From a configuration to a source of samples."""
