"""A synthetic fleet of `n` agents on a random graph with `edges` links."""

from launch import LaunchDescription

from distopt_ros.nodes.launching import fleet_launch


def generate_launch_description() -> LaunchDescription:
    return fleet_launch("random", seed=0)
