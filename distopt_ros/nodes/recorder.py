"""The recorder node: it writes every topic of the fleet to a rosbag2 bag, undecoded."""

import sys
from collections.abc import Callable
from functools import partial
from time import monotonic, time_ns

from rcl_interfaces.msg import ParameterEvent
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import String

from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import RECORDER
from distopt_ros.files.bags import BagTopic
from distopt_ros.nodes.observer import Observer
from distopt_ros.nodes.runtime import run_nodes
from distopt_ros.nodes.wire.endpoints import announce_when, subscribe
from distopt_ros.results.folder import BAGS
from distopt_ros.results.playback import RESUMED
from distopt_ros.results.revisions import changed_terms
from distopt_ros.results.storage.bags import RollingBag

CHECKPOINT = 2.0  # s; at most this much is lost if the process is killed
_RETRY = 30.0  # s after a failure
_RESUMED = topics.SIGNAL_STATE._replace(name=RESUMED)


class Recorder(Observer):
    def __init__(self, name: str) -> None:
        super().__init__(name, RECORDER)
        agents = self.description.overview.names
        per_agent = [topics.EXCHANGE] * self.settings["record_exchange"]
        per_agent += [
            topics.SETPOINT,
            topics.MEASUREMENT,
            topics.STATUS,
            topics.STOCK,
            topics.QUALITY,
            topics.METER,
        ]
        owned = [kind.of(agent) for kind in per_agent for agent in self.owners(kind)]
        gated = [self.reference, self.behaviour, topics.SIGNAL_STATE]
        shown = [topics.DIAGNOSTICS, topics.TRACKING]
        private = (
            self.description.scenario is not None
        )  # Split hosts keep their costs to themselves.
        recorded = [*gated, *owned, *shown, _RESUMED, *[topics.PARAMETER_EVENTS] * private]
        self._channels = {topic.name: channel for channel, topic in enumerate(recorded, start=1)}
        self._topics = [
            BagTopic(self.resolve_topic_name(t.name), t.type, t.reliable, t.depth) for t in recorded
        ]
        self._unheard = {t.of(a).name for a in agents for t in (topics.MEASUREMENT, topics.STATUS)}
        self._unheard |= {
            topics.QUALITY.of(a).name for a in self.description.overview.connected or ()
        }
        # The mark of a break, then the last change of each kind to a cost or a limit, in order.
        self._opening: dict[object, tuple[int, bytes]] = {
            RESUMED: (self._channels[RESUMED], serialize_message(String()))
        }
        self._bag: RollingBag | None = None
        self._failure: OSError | None = None
        self._retry_at = 0.0
        self._checkpoint()
        for topic in gated:
            self.watch(topic, partial(self._write, topic.name), raw=True)
        for kind in per_agent:
            names = [kind.of(agent).name for agent in agents]
            self.watch_each(kind, partial(self._write_own, names), raw=True)
        for topic in shown:
            subscribe(self, topic, partial(self._write, topic.name), raw=True)
        if private:
            subscribe(self, topics.PARAMETER_EVENTS, self._on_parameters, raw=True)
        self.every(CHECKPOINT, self._checkpoint)
        announce_when(self, lambda: not self._unheard)

    def _on_parameters(self, data: bytes) -> None:
        event, topic = deserialize_message(data, ParameterEvent), topics.PARAMETER_EVENTS.name
        if event.node in self.agent_nodes and (terms := changed_terms(event)):
            self._write(topic, data)
            self._opening.pop(kind := (event.node, frozenset(terms)), None)
            self._opening[kind] = self._channels[topic], data

    def _write_own(self, names: list[str], agent: int, data: bytes) -> None:
        self._write(names[agent], data)

    def _write(self, topic: str, data: bytes, _: float = 0.0) -> None:
        self._unheard.discard(topic)
        self._attempt(lambda bag: bag.write(self._channels[topic], time_ns(), data))

    def _checkpoint(self) -> None:
        try:
            BAGS.prune(self.out, self.retention)
            if self._bag is None and monotonic() >= self._retry_at:
                given = self.description.text(), self._topics, self.retention
                self._bag = RollingBag(self.out, *given, opening=self._opening.values())
        except OSError as error:
            self._pause(error)
        self._attempt(RollingBag.checkpoint)

    def _attempt(self, work: Callable[[RollingBag], None]) -> None:
        try:
            if self._bag is not None:
                work(self._bag)
        except OSError as error:
            self._pause(error)

    def _pause(self, error: OSError) -> None:
        self._bag, self._failure, self._retry_at = None, error, monotonic() + _RETRY
        self._unheard.clear()
        text = f"recording has stopped for {_RETRY:g} s, and dispatch goes on: {error}"
        self.get_logger().error(text, throttle_duration_sec=_RETRY / 2)

    def close(self) -> None:
        if self._bag is not None:
            self._bag.close()
        if self._failure:
            raise OSError(f"the bag is incomplete: {self._failure}")


def main() -> int:
    return run_nodes(Recorder, "recorder")


if __name__ == "__main__":
    sys.exit(main())
