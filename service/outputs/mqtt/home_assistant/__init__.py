"""Home Assistant's MQTT discovery: the message, and its sending."""
