"""A scenario's schema, its reader, and each agent's part of it."""
