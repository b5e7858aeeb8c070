"""What each agent's power costs."""
