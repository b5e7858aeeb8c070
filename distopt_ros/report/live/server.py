"""Serves the live page. It holds the newest snapshot, and each browser asks at its own pace."""

import json
import math
import socket
import threading
import time
from contextlib import suppress
from functools import lru_cache
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import urlsplit

from distopt_ros.core import InputError
from distopt_ros.drivers.settings import is_loopback
from distopt_ros.report.live.assets import assets
from distopt_ros.report.live.page import calendar_of, parts, shell

_MOST_CONNECTIONS = 64
_SILENCE = 3.0  # s without a snapshot
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class PageServer(ThreadingHTTPServer):
    """Port 0 is any free one."""

    request_queue_size = _MOST_CONNECTIONS

    def __init__(self, host: str, port: int) -> None:
        self.assets, self._newest = assets(), ("", -math.inf)
        self._connections: dict[Any, None] = {}  # the oldest first
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        own = socket.gethostname().lower()
        self._host, everywhere = host, host in ("0.0.0.0", "::")
        self.names = {host.lower(), *([own, f"{own}.local"] if everywhere else ())}
        try:
            if not host:  # It would mean every address.
                raise ValueError("the host is empty")
            super().__init__((host, port), _Request)
        except (OSError, OverflowError, ValueError, TypeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot serve the live page on {host}:{port}: {cause}") from None

    def server_bind(self) -> None:
        """HTTPServer's own would ask DNS for the address's name."""
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.bind(self.server_address)
        self.server_port = self.socket.getsockname()[1]

    @property
    def url(self) -> str:
        host = f"[{self._host}]" if ":" in self._host else self._host
        return f"http://{host}:{self.server_port}/"

    def start(self) -> None:
        threading.Thread(target=self.serve_forever, args=[0.1], daemon=True).start()

    def stop(self) -> None:
        self.shutdown()
        self.server_close()

    def show(self, snapshot: str) -> None:
        self._newest = snapshot, time.monotonic()

    def state(self, known_version: str) -> dict[str, Any]:
        snapshot, at = self._newest
        if not snapshot:
            return {"warning": "Waiting for the fleet's monitor."}
        age, version = time.monotonic() - at, repr(at)
        old = f"The monitor has been silent for {age:,.0f} s. This is how the fleet was then."
        try:
            news = {} if version == known_version else _rendered(snapshot) | {"version": version}
        except (ValueError, LookupError, TypeError, AttributeError):
            return {"warning": "The monitor is of another release than this page."}
        return news | {"warning": old * (age > _SILENCE)}

    def process_request(self, request: Any, client_address: Any) -> None:
        """The oldest connections give way, so that stalled browsers cannot shut others out."""
        self._connections[request] = None
        for oldest in list(self._connections)[:-_MOST_CONNECTIONS]:
            with suppress(OSError):
                oldest.shutdown(socket.SHUT_RDWR)
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        self._connections.pop(request, None)
        super().shutdown_request(request)


@lru_cache(maxsize=1)
def _rendered(snapshot: str) -> dict[str, Any]:
    state = json.loads(snapshot)
    now = (state["trace"][0] or [time.time()])[-1]
    return {
        "title": f"{state['scenario']}: distopt",
        "zone": calendar_of(state).local(now) - now,
        "trace": state["trace"],
        "parts": parts(state),
    }


class _Request(BaseHTTPRequestHandler):
    """Any method but GET is refused."""

    server: PageServer
    timeout, server_version, sys_version = 10, "distopt", ""

    def handle(self) -> None:
        with suppress(OSError):  # The browser has left.
            super().handle()

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self._names_us():
            self.send_error(HTTPStatus.FORBIDDEN, "This page is not served under that host name")
        elif path == "/":
            self._send("text/html", shell(json.dumps(self.server.state(""))).encode())
        elif path == "/state":
            self._send("application/json", json.dumps(self.server.state(query)).encode())
        elif path in self.server.assets:
            self._send(*self.server.assets[path])
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _names_us(self) -> bool:
        """Any web site can make a name of its own lead here. A tunnel may change the port."""
        try:
            (given,) = self.headers.get_all("Host", [])
            host = urlsplit(f"//{given}").hostname or ""
        except ValueError:
            return False
        reached = self.connection.getsockname()[0].removeprefix("::ffff:")
        return is_loopback(host) or host in (reached, *self.server.names)

    def _send(self, kind: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        """Four requests a second would fill the log."""
