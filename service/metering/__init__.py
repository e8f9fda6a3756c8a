"""From a configuration to the engine."""
