"""An agent's devices: their types, their simulated models and their bridge."""
