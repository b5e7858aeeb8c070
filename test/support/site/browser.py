"""A headless Chromium, through its DevTools protocol. It can reach nothing but loopback."""

import itertools
import json
import os
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection

from support.devices.driving import DEADLINE, LOOPBACK, until

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
PROGRAM = next(filter(None, map(shutil.which, _NAMES)), None)
PAGE_ADDRESS = re.compile(r"the live page is at (http://127\.0\.0\.1:\d+/)")
needs_browser = pytest.mark.skipif(not PROGRAM, reason="no Chromium or Chrome is on the PATH")


class Tab:
    def __init__(self, socket):
        self._socket, self._serial, self.errors = socket, itertools.count(), []
        self.call("Runtime.enable")
        self.call("Log.enable")

    def call(self, method, **params):
        number = next(self._serial)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (answer := json.loads(self._socket.recv(DEADLINE))).get("id") != number:
            if answer.get("method") in ("Runtime.exceptionThrown", "Log.entryAdded"):
                self.errors.append(answer["params"])
        return answer["result"]

    def value(self, expression):
        found = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        return found["result"].get("value")

    def open(self, url, width=1100, height=900):
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        self.call("Emulation.setDeviceMetricsOverride", **screen)
        self.call("Page.navigate", url=url)
        until(lambda: self.value(f"location.href == {url!r} && document.readyState == 'complete'"))


@contextmanager
def browsing(profile):
    connect = pytest.importorskip("websockets.sync.client").connect
    words = ["--headless", "--no-sandbox", "--no-proxy-server", "--disable-background-networking"]
    words += ["--disable-gpu", "--remote-debugging-port=0", f"--user-data-dir={profile}"]
    words += [f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {LOOPBACK}", "about:blank"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([PROGRAM, *words], start_new_session=True, **quiet) as process:
        try:
            named = profile / "DevToolsActivePort"
            port, *_ = until(lambda: named.exists() and named.read_text().split())
            (page, *_) = until(lambda: _pages(int(port)))
            with connect(page["webSocketDebuggerUrl"], proxy=None, max_size=None) as socket:
                yield Tab(socket)
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def _pages(port):
    (connection := HTTPConnection(LOOPBACK, port, timeout=DEADLINE)).request("GET", "/json")
    with connection.getresponse() as answer:
        return [each for each in json.load(answer) if each["type"] == "page"]
