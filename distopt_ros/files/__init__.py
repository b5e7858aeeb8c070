"""File formats, and nothing of what is done with their contents."""
