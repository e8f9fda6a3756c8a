"""MQTT: topics, commands, the meter's output, and the operator's side of it."""
