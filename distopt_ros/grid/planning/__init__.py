"""The baseline that a fleet declares. docs/baselines.md gives the rules and their reasons."""
