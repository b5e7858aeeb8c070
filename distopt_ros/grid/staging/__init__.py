"""How devices of unlike speed share the work."""
