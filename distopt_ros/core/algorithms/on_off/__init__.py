"""Dispatch of units that are either on or off."""
