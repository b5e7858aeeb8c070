"""Any scenario, or one host's share of one, given as `scenario:=`."""

from launch import LaunchDescription

from distopt_ros.nodes.launching import fleet_launch


def generate_launch_description() -> LaunchDescription:
    return fleet_launch()
