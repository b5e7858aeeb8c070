"""Print why the ROS messages cannot be built on this machine, or nothing if they can."""

import os
import platform
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

OLDEST_GLIBC = (2, 28)


def obstacle_to_messages() -> str | None:
    """Why the messages cannot be built on this machine, if they cannot."""
    if os.environ.get("DISTOPT_NO_ROS"):
        return "DISTOPT_NO_ROS is set"
    libc, version = platform.libc_ver()
    if (
        (sys.platform, platform.machine(), libc) != ("linux", "x86_64", "glibc")
        or tuple(map(int, version.split(".")[:2])) < OLDEST_GLIBC
        or sys.implementation.name != "cpython"
        or sys.version_info >= (3, 14)
    ):
        return "the rclpy wheels need x86_64 Linux, glibc 2.28 or later, and CPython 3.10 to 3.13"
    for variable, default in (("CC", "cc"), ("CXX", "c++")):
        compiler = shlex.split(os.environ.get(variable) or default)[0]
        if not shutil.which(compiler):
            return f"the compiler {compiler!r} is missing (apt install g++)"
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        return "the Python headers are missing (apt install python3-dev)"
    return None


if __name__ == "__main__":
    print(obstacle_to_messages() or "")
