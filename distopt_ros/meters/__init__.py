"""A circuit's own meter: read over a protocol, simulated or emulated."""
