"""rosbag2 bags, without ROS."""

from distopt_ros.files.bag_reader import read_custom, read_messages
from distopt_ros.files.bag_writer import BagWriter

__all__ = ["BagWriter", "read_custom", "read_messages"]
