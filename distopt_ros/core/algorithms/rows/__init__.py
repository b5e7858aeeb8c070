"""What `dual-newton` becomes under circuits and line limits."""
