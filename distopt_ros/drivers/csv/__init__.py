"""The driver `csv`: setpoints out to one file, and a meter in from another."""
