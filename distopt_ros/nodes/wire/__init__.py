"""How the nodes publish and subscribe."""
