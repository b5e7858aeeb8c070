"""Offline design of the communication graph: its weights, its links and their protection."""
