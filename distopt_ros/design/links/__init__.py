"""New links."""
