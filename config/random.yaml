# A synthetic fleet of ideal devices on a random connected graph. Change it with n, edges and seed.
format_version: 1
n: 12
graph: random
