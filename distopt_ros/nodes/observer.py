"""What the monitor and the recorder share: the run's description, and whom they listen to."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.serialization import deserialize_message

from distopt_ros.core import InputError
from distopt_ros.deploy import topics
from distopt_ros.nodes.base import BaseNode
from distopt_ros.nodes.wire.bundles import unbundle
from distopt_ros.nodes.wire.endpoints import Handler, message_type, subscribe_through
from distopt_ros.nodes.wire.gate import Gate
from distopt_ros.results.description import Description
from distopt_ros.results.storage.archive import Retention
from distopt_ros.scenario.declarations import Declared


class Observer(BaseNode):
    def __init__(self, name: str, declared: dict[str, Declared]) -> None:
        super().__init__(name, declared)
        if not (path := Path(named := self.settings["description"])).is_file():
            raise InputError(
                f"the parameter description must name a file, not {named!r}; "
                "distopt run and the launch files write one, and start this node"
            )
        planned = Description.parse(path.read_text(errors="replace"))
        self.description = replace(planned, began=self.settings["began"])
        self.out, overview = Path(self.settings["out"]), self.description.overview
        self.retention = Retention(*(self.settings[x] for x in ("endless", "keep_mb", "keep_days")))
        self.agent_nodes = {topics.qualified(self.get_namespace(), n) for n in overview.names}
        self.reference = topics.EXTERNAL_REFERENCE if overview.external else topics.REFERENCE
        self.behaviour = topics.BEHAVIOUR._replace(senders=tuple(overview.names))

    def owners(self, kind: topics.Topic) -> dict[str, int]:
        """The agents that have a topic of this kind, with their ranks."""
        overview = self.description.overview
        only = {
            topics.STOCK: [*overview.stores, *overview.stations],
            topics.QUALITY: overview.connected,
            topics.METER: [each.get("meter") for each in overview.circuits.values()],
        }.get(kind)
        owners = set(overview.names if only is None else only)
        return {name: rank for rank, name in enumerate(overview.names) if name in owners}

    def watch_each(
        self, kind: topics.Topic, handler: Callable[[int, Any], object], raw: bool = False
    ) -> None:
        """`handler` takes the rank of an agent, and a message on its topic of this kind."""
        owners, form = self.owners(kind), message_type(kind)

        def on_own(rank: int, message: Any, _: float) -> None:
            handler(rank, message)

        def on_bundle(bundle: Any, _: float) -> None:
            for name, data in unbundle(bundle):
                if name in owners:
                    handler(owners[name], data if raw else deserialize_message(data, form))

        if self.settings["bundled"] and owners:
            self.watch(kind.bundled(list(owners)), on_bundle)
        else:
            for name, rank in owners.items():
                self.watch(kind.of(name), partial(on_own, rank), raw)

    def watch(self, topic: topics.Topic, handler: Handler, raw: bool = False) -> None:
        witness = None if topic.senders else topics.STATUS.of(self.description.overview.names[0])
        gate = Gate(
            self,
            topic,
            self.on_stranger,
            exclusive=self.settings["exclusive"],
            witness=witness,
        )
        subscribe_through(self, gate, handler, raw=raw)

    def on_stranger(self, warning: str) -> None:
        """The agents and the bridges log these."""
