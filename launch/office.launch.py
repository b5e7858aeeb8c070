"""A synthetic office with PV, whose meter, battery and stations are emulated on loopback."""

from launch import LaunchDescription

from distopt_ros.nodes.launching import fleet_launch


def generate_launch_description() -> LaunchDescription:
    return fleet_launch("office")
