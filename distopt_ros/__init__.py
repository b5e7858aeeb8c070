"""Distributed power dispatch for ROS 2."""
