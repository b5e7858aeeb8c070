"""The whole agent and its site: devices, staging and the market."""
