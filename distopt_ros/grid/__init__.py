"""The whole agent: its controller, the five steps of that, and its devices."""
