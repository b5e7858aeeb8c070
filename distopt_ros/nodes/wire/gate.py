"""Lets through only the messages of a topic's rightful sender, as the ROS graph names it.

The graph is live, so a bag that is played into a running fleet cannot pass for one of its nodes.
"""

import math
from collections.abc import Callable, Mapping
from time import monotonic
from typing import Any

from rclpy.node import Node

from distopt_ros.deploy.topics import Topic

_UNKNOWN = "_NODE_NAME_UNKNOWN_"  # for a moment, after a publisher is discovered


class Gate:
    """Unless it is `exclusive`, other nodes may stand in for senders that have never appeared.

    A node that also publishes `witness` is playing a bag, and never may. `warn` is told once of
    each node that is turned away. The graph is asked again when the number of publishers changes,
    and after `recheck` seconds.
    """

    def __init__(
        self,
        node: Node,
        topic: Topic,
        warn: Callable[[str], object],
        *,
        exclusive: bool = False,
        witness: Topic | None = None,
        recheck: float = 10.0,
    ) -> None:
        self.topic, self.exclusive = topic, exclusive and bool(topic.senders)
        self.strangers: set[str] = set()  # those that publish now
        self._node, self._witness, self._recheck = node, witness, recheck
        self._warn = warn
        self._rightful: set[bytes] = set()
        self._verdicts: dict[bytes, bool] = {}  # by publisher
        self._identifies = False  # whether messages name their publisher as the graph does
        self._number: int | None = None  # of the last message, where they do not
        self._in_doubt = False
        self._publishers, self._checked_at = -1, -math.inf

    def admits(
        self, info: Mapping[str, Any], publishers: Callable[[], int], live: Callable[[], bool]
    ) -> bool:
        """`info` comes with the message, and `publishers` counts those that are matched.

        `live` vouches for a first message whose sender cannot be told from a stranger.
        """
        publisher = bytes(gid["data"]) if (gid := info.get("publisher_gid")) else b""
        if publisher in self._rightful:
            return True
        count, now = publishers(), monotonic()
        new = self._identifies and publisher not in self._verdicts
        if new or count != self._publishers or now - self._checked_at >= self._recheck:
            self._consult_graph(count, now)
        if publisher in self._verdicts:
            self._identifies = True
            if self.exclusive and self._verdicts[publisher]:
                self._rightful.add(publisher)
            return self._verdicts[publisher]
        if self._identifies or self._publishers <= 0 or not any(self._verdicts.values()):
            return False
        return self._continues(info["publication_sequence_number"], live)

    def _continues(self, number: int | None, live: Callable[[], bool]) -> bool:
        """Jazzy does not say who sent a message, but each publisher numbers its own.

        So a stranger is harmless until a number is out of turn. From then on all are in doubt.
        """
        if all(self._verdicts.values()):
            self._in_doubt = False
        elif not (live() if self._number is None else number == self._number + 1):
            self._in_doubt = True
        self._number = number
        return not self._in_doubt

    def _consult_graph(self, count: int, now: float) -> None:
        names = self._names(self.topic)
        self.exclusive |= not set(self.topic.senders).isdisjoint(names.values())
        if self.exclusive:
            welcome = set(self.topic.senders)
        else:
            players = self._names(self._witness).values() if self._witness else ()
            welcome = set(names.values()).difference(players)
            if self.topic.senders:  # It may be one of them, or a player.
                welcome.discard(_UNKNOWN)
        self._verdicts = {publisher: name in welcome for publisher, name in names.items()}
        strangers = set(names.values()) - welcome - {_UNKNOWN}
        for name in sorted(strangers - self.strangers):
            self._warn(f"ignoring {name}, which has no business publishing {self.topic.name}")
        self.strangers = strangers
        self._publishers = count if len(names) >= count else -1
        self._checked_at = -math.inf if _UNKNOWN in names.values() else now

    def _names(self, topic: Topic) -> dict[bytes, str]:
        found = self._node.get_publishers_info_by_topic(topic.name)
        return {bytes(each.endpoint_gid): each.node_name for each in found}
