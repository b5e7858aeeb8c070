"""Modbus TCP: SunSpec models, and plain register maps."""
