"""Nested stochastic optimisation: DiSCRN."""
