"""The node of the live page. It hears the monitor's snapshots, and nothing else."""

import sys
from contextlib import suppress

from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import WEB
from distopt_ros.drivers.settings import is_loopback
from distopt_ros.nodes.base import BaseNode
from distopt_ros.nodes.runtime import run_nodes
from distopt_ros.nodes.wire.endpoints import subscribe
from distopt_ros.report.live.server import PageServer


class WebNode(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name, WEB)
        self._server = PageServer(host := self.settings["host"], self.settings["port"])
        self._server.start()
        subscribe(self, topics.SNAPSHOT, lambda message: self._server.show(message.data))
        if not is_loopback(host):
            self.get_logger().warning(
                "the live page has no password; anyone who reaches it sees it"
            )
        with suppress(OSError):
            print(f"distopt: the live page is at {self._server.url}", file=sys.stderr, flush=True)

    def close(self) -> None:
        self._server.stop()


def main() -> int:
    return run_nodes(WebNode, topics.WEB_NODE)


if __name__ == "__main__":
    sys.exit(main())
