"""Serves simulated devices over the real protocols, on loopback."""
