"""The signal source node. It stands for the grid operator, and exits when the signal ends."""

import json
import sys
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from distopt_ros.core import InputError
from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import SIGNAL_SOURCE
from distopt_ros.msg import Reference
from distopt_ros.nodes.endpoints import publisher, subscribe
from distopt_ros.nodes.runtime import BaseNode, run_nodes
from distopt_ros.signals.source import Series, SignalContext, SignalSource, make_source


class SignalSourceNode(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name, SIGNAL_SOURCE)
        self._source = _source(self.settings["source"], Path(self.settings["targets"]))
        self._source.open()
        self._awaited = set(self.settings["wait_for"])
        self._give_up_at = monotonic() + self.settings["start_timeout"]
        self._started, self._instant = False, 0
        self._reference = publisher(self, topics.REFERENCE)
        subscribe(self, topics.READY, self._on_ready)
        self.create_timer(self.settings["period"], self._step)  # on ROS time

    def _on_ready(self, message: Any) -> None:
        self._awaited.discard(message.data)

    def _step(self) -> None:
        if not (self._started or self._may_start()):
            return
        self._started = True
        if self._instant == self._source.instants:
            self.finish()
            return
        if (power := self._source.reference(self._instant)) is not None:
            stamp, instant = self.stamp(), self._instant
            self._reference.publish(Reference(stamp=stamp, instant=instant, power=float(power)))
        self._instant += 1

    def _may_start(self) -> bool:
        matched = self._reference.get_subscription_count() >= self.settings["subscribers"]
        if matched and not self._awaited:
            return True
        if monotonic() < self._give_up_at:
            return False
        missing = ", ".join(sorted(self._awaited)) or "a subscriber"
        self.get_logger().warning(f"starting without waiting any longer for {missing}")
        return True

    def close(self) -> None:
        self._source.close()


def _source(live: str, targets: Path) -> SignalSource:
    if live:
        settings, context = json.loads(live)
        return make_source(settings, SignalContext(*context))
    try:
        return Series(np.array(targets.read_text().split(), dtype=float), targets.name)
    except (ValueError, OSError) as error:
        raise InputError(f"the parameter targets must name a file of numbers: {error}") from error


def main() -> int:
    return run_nodes(SignalSourceNode, "signal_source")


if __name__ == "__main__":
    sys.exit(main())
