"""What a run leaves behind: its rows, its summary and its output folder."""
