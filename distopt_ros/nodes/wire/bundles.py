"""A large fleet's messages reach its observers in bundles, one topic for each kind.

Fast DDS offers a message that has several subscribers to every subscription of a process that
takes it. An observer with a subscription for each agent so works in the square of the fleet.
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from rclpy.serialization import serialize_message

from distopt_ros.deploy.topics import Topic
from distopt_ros.msg import Bundle
from distopt_ros.nodes.base import BaseNode, Housemates
from distopt_ros.nodes.wire.endpoints import publisher

_WAIT = 0.05  # s for which a message may wait for others
_FULL = 50_000  # bytes, so that a bundle is seldom cut into fragments


class Bundler:
    def __init__(self, node: BaseNode, topic: Topic) -> None:
        self._node, self._publisher = node, publisher(node, topic)
        self._bundle = Bundle()
        node.every(_WAIT, self.send)

    @property
    def wanted(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def add(self, agent: str, data: bytes) -> None:
        bundle = self._bundle
        bundle.agents.append(agent)
        bundle.sizes.append(len(data))
        bundle.data.frombytes(data)
        if len(bundle.data) >= _FULL:
            self.send()

    def send(self) -> None:
        if self._bundle.agents:
            self._bundle.stamp = self._node.stamp()
            self._publisher.publish(self._bundle)
            self._bundle = Bundle()


class Outlet:
    """An agent's own topic of some kind; and, if its node is `bundled`, the bundle of that kind."""

    def __init__(self, node: BaseNode, process: Housemates, kind: Topic, agent: str) -> None:
        self.publisher, self._agent = publisher(node, kind.of(agent)), agent
        self._bundler: Bundler | None = None
        if node.settings["bundled"]:
            topic = kind.bundled([agent])
            if (name := node.resolve_topic_name(topic.name)) not in process.bundlers:
                process.bundlers[name] = Bundler(node, topic)
            self._bundler = process.bundlers[name]

    @property
    def copied(self) -> bool:
        return self._bundler is not None and self._bundler.wanted

    def publish(self, message: Any) -> None:
        if self.copied:
            message = message if isinstance(message, bytes) else serialize_message(message)
            self.copy(message)
        self.publisher.publish(message)

    def copy(self, data: bytes) -> None:
        assert self._bundler is not None
        self._bundler.add(self._agent, data)


def unbundle(bundle: Any) -> Iterator[tuple[str, bytes]]:
    """Each message, with its agent."""
    data = bundle.data.tobytes()
    for agent, size, end in zip(
        bundle.agents, bundle.sizes, accumulate(bundle.sizes), strict=False
    ):
        yield agent, data[end - size : end]
