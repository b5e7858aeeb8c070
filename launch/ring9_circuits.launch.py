"""ring9 behind a site connection and two panels. `--show-args` lists the arguments."""

from launch import LaunchDescription

from distopt_ros.nodes.launching import fleet_launch


def generate_launch_description() -> LaunchDescription:
    return fleet_launch("ring9_circuits")
