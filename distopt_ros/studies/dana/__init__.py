"""The studies of DANA."""
