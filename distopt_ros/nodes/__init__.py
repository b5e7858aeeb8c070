"""The ROS 2 nodes. They only translate between messages and the layers below."""

import sys

from distopt_ros.core import InputError
from distopt_ros.deploy.distro import require_supported_ros

try:  # here, because the modules' own imports would fail first, and obscurely
    require_supported_ros()
except InputError as error:
    sys.exit(f"distopt: {error}")
