"""Simulated devices and cars. No agent imports them."""
