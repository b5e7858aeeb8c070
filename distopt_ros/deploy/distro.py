"""Which installs of ROS 2 can run the nodes."""

import os
from contextlib import suppress
from importlib import metadata

from distopt_ros.core import InputError

_TOO_OLD = {"foxy": "1", "galactic": "1", "humble": "3", "iron": "4"}  # and their rclpy's version


def require_supported_ros() -> None:
    found = os.environ.get("ROS_DISTRO", "")
    with suppress(metadata.PackageNotFoundError):
        major = metadata.version("rclpy").partition(".")[0]
        found = next((name for name, version in _TOO_OLD.items() if version == major), found)
    if found in _TOO_OLD:
        raise InputError(
            f"ROS 2 {found.capitalize()} is not supported: the nodes need Jazzy or later. In a "
            "shell where no ROS is sourced, pip can install Kilted's rclpy; see docs/install.md"
        )
