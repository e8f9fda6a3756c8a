"""MQTT: topics, commands, the meter's link to its broker, and the operator's side of it."""
