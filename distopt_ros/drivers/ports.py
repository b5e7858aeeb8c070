"""Claims a port at once, so that a taken one is an error at the start."""

import socket

from distopt_ros.core import InputError


def claim(host: str, port: int, purpose: str, *, udp: bool = False) -> socket.socket:
    claimed = socket.socket(type=socket.SOCK_DGRAM if udp else socket.SOCK_STREAM)
    try:
        if not udp:  # A restarted bridge must not wait for its old connections to expire.
            claimed.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        claimed.bind((host, port))
        if not udp:
            claimed.listen()
    except OSError as error:
        claimed.close()
        raise InputError(
            f"cannot listen on {host}:{port} for {purpose}: {error.strerror}; "
            "stop whatever uses that port, or choose another in the device's settings"
        ) from error
    return claimed
