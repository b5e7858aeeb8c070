"""The regulation signal, device models, staging, scores and revenue."""
