"""The recorder node: it writes every topic of the fleet to a rosbag2 bag, undecoded."""

import sys
from collections.abc import Callable
from functools import partial
from time import time_ns

from rcl_interfaces.msg import ParameterEvent
from rclpy.serialization import deserialize_message

from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import RECORDER
from distopt_ros.files.bags import BagWriter
from distopt_ros.nodes.endpoints import announce_when, subscribe
from distopt_ros.nodes.observer import Observer
from distopt_ros.nodes.runtime import run_nodes
from distopt_ros.results.description import BAG_KEY
from distopt_ros.results.revisions import changed_terms

CHECKPOINT = 2.0  # s; at most this much is lost if the process is killed


class Recorder(Observer):
    def __init__(self, name: str) -> None:
        super().__init__(name, RECORDER)
        agents = self.description.overview.names
        per_agent = (topics.EXCHANGE, topics.SETPOINT, topics.MEASUREMENT, topics.STATUS)
        recorded = [topic.of(agent) for agent in agents for topic in per_agent]
        self._unheard = {t.of(a).name for a in agents for t in (topics.MEASUREMENT, topics.STATUS)}
        self._bag: BagWriter | None = None
        try:
            self._bag = bag = BagWriter(self.out / "bag", {BAG_KEY: self.description.text()})
            for topic in (self.reference, self.behaviour, *recorded, *self.stocks.values()):
                self.watch(topic, partial(self._write, topic.name, self._add(bag, topic)), raw=True)
            for topic in (topics.DIAGNOSTICS, topics.TRACKING):
                write = partial(self._write, topic.name, self._add(bag, topic))
                subscribe(self, topic, write, raw=True)
            if self.description.scenario is not None:  # Split hosts keep their costs to themselves.
                channel = self._add(bag, topics.PARAMETER_EVENTS)
                subscribe(
                    self, topics.PARAMETER_EVENTS, partial(self._on_parameters, channel), raw=True
                )
        except OSError as error:
            self._give_up(error)
        self.every(CHECKPOINT, partial(self._attempt, BagWriter.checkpoint))
        announce_when(self, lambda: not self._unheard)

    def _add(self, bag: BagWriter, topic: topics.Topic) -> int:
        name = self.resolve_topic_name(topic.name)
        return bag.add_topic(name, topic.type, reliable=topic.reliable, depth=topic.depth)

    def _on_parameters(self, channel: int, data: bytes) -> None:
        event = deserialize_message(data, ParameterEvent)
        if event.node in self.agent_nodes and changed_terms(event):
            self._write(topics.PARAMETER_EVENTS.name, channel, data)

    def _write(self, topic: str, channel: int, data: bytes, _: float = 0.0) -> None:
        self._unheard.discard(topic)
        self._attempt(lambda bag: bag.write(channel, time_ns(), data))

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
