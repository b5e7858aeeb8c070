"""What an agent knows of its devices: what it told them, and what its meter showed."""
