"""ring9 through SunSpec, Modbus, OCPP and BACnet, against simulated devices on loopback."""

from launch import LaunchDescription

from distopt_ros.nodes.launching import fleet_launch


def generate_launch_description() -> LaunchDescription:
    return fleet_launch("ring9_protocols")
