"""Costs, graphs, the round protocol and the algorithms. No I/O, clock or ROS."""
