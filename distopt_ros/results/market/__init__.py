"""The regulation market's scores and revenue."""
