"""The round protocol: a pure state machine that answers one agent's requests by messages."""
