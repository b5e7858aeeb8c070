"""The ROS 2 nodes and the plan that starts them."""
