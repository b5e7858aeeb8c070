"""The recorder node: it writes every topic of the fleet to a rosbag2 bag, undecoded."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import time_ns
from typing import Any

from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import RECORDER
from distopt_ros.files.bags import BagWriter
from distopt_ros.nodes.endpoints import announce_when, subscribe
from distopt_ros.nodes.runtime import BaseNode, run_nodes
from distopt_ros.results.description import BAG_KEY, Description

CHECKPOINT = 2.0  # s; at most this much is lost if the process is killed


class Recorder(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name, RECORDER)
        text = Path(self.settings["description"]).read_text()
        agents = Description.parse(text).overview.names
        per_agent = (topics.EXCHANGE, topics.SETPOINT, topics.MEASUREMENT, topics.STATUS)
        recorded = [topic.of(agent) for agent in agents for topic in per_agent]
        self._unheard = {t.of(a).name for a in agents for t in (topics.MEASUREMENT, topics.STATUS)}
        self._bag: BagWriter | None = None
        try:
            self._bag = BagWriter(Path(self.settings["out"]) / "bag", {BAG_KEY: text})
            for topic in (topics.REFERENCE, topics.DIAGNOSTICS, topics.BEHAVIOUR, *recorded):
                name = self.resolve_topic_name(topic.name)
                handle = self._bag.add_topic(
                    name, topic.type, reliable=topic.reliable, depth=topic.depth
                )
                subscribe(self, topic, partial(self._write, topic.name, handle), raw=True)
        except OSError as error:
            self._give_up(error)
        self.every(CHECKPOINT, partial(self._attempt, BagWriter.checkpoint))
        announce_when(self, lambda: not self._unheard)

    def _write(self, topic: str, handle: Any, data: bytes) -> None:
        self._unheard.discard(topic)
        self._attempt(lambda bag: bag.write(handle, time_ns(), data))

    def _attempt(self, work: Callable[[BagWriter], None]) -> None:
        try:
            if self._bag is not None:
                work(self._bag)
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self._bag, self._failure = None, error
        self._unheard.clear()
        self.get_logger().error(f"recording has stopped, and dispatch goes on: {error}")

    def close(self) -> None:
        if self._bag is None:
            raise OSError(f"the bag is incomplete: {self._failure}")
        self._bag.close()


def main() -> int:
    return run_nodes(Recorder, "recorder")


if __name__ == "__main__":
    sys.exit(main())
