"""Which processes a scenario needs, and how they start. None of this needs ROS."""
