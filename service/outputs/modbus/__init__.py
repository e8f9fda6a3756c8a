"""Modbus TCP: SunSpec's meter models, and our own registers."""
