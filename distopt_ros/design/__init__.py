"""Offline and central work: weights, edges, tuning and reference solvers."""
