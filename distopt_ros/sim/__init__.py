"""The same agents in one process, without ROS."""
