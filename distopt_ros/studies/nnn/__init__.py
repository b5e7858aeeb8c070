"""The studies of the Newton-like neural networks."""
