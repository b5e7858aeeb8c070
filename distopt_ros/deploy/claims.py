"""Keeps two fleets, or two nodes, with the same names from running at once.

On one machine a claim is a socket in Linux's abstract namespace. It ends with its process, however
that ends, and reaches as far as localhost discovery does. Other hosts are asked through DDS.
"""

import errno
import hashlib
import os
import socket
import subprocess
import sys
from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack, suppress

from distopt_ros.core import InputError
from distopt_ros.deploy.topics import qualified


def claim(role: str, namespace: str, name: str) -> socket.socket | None:
    """Held until the socket is closed. None on a system that has no such sockets."""
    if sys.platform != "linux":
        return None
    held = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    try:
        held.bind(_address(role, namespace, name))
    except OSError as error:
        held.close()
        raise _taken(namespace, name) if error.errno == errno.EADDRINUSE else error from None
    return held


def claim_fleet(namespace: str, processes: Iterable[Collection[str]], held: ExitStack) -> None:
    """Each process is given as its nodes' names. The nodes claim those themselves, once started."""
    for names in processes:
        if not (launcher := claim("launcher", namespace, next(iter(names)))):
            return
        held.enter_context(launcher)
        for name in names:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as caller, suppress(OSError):
                caller.connect(_address("node", namespace, name))
                raise _taken(namespace, name)


def require_absent(
    namespace: str, names: Iterable[str], environment: Mapping[str, str], enclave: list[str]
) -> None:
    """Refuse if discovery, with these variables and ROS arguments, finds one of the nodes."""
    command = [sys.executable, "-m", "distopt_ros.nodes.roll_call", "--ros-args", *enclave]
    answer = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=False
    )
    if answer.returncode:
        cause = (answer.stderr.strip().splitlines() or ["no reason given"])[-1]
        raise InputError(f"cannot see which nodes are running: {cause}")
    running = set(answer.stdout.split())
    for name in names:
        if qualified(namespace, name) in running:
            raise _taken(namespace, name)


def _domain() -> str:
    return os.environ.get("ROS_DOMAIN_ID", "").strip().lstrip("0") or "0"


def _address(role: str, namespace: str, name: str) -> str:
    key = f"{role} {_domain()} {qualified(namespace, name)}"
    return "\0distopt " + hashlib.sha256(key.encode()).hexdigest()


def _taken(namespace: str, name: str) -> InputError:
    return InputError(
        f"{qualified(namespace, name)} is already running in ROS domain {_domain()}; "
        "stop that fleet, or give this one another namespace"
    )
