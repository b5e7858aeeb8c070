"""Dispatch with convex costs: the default algorithm, and the thesis's iterations."""
