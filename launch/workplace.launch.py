"""A car park of synthetic cars, through emulated OCPP chargers on loopback, and a battery."""

from launch import LaunchDescription

from distopt_ros.nodes.launching import fleet_launch


def generate_launch_description() -> LaunchDescription:
    return fleet_launch("workplace")
