"""The signal source node. It stands for the grid operator, and exits when the signal ends."""

import sys
from pathlib import Path
from time import monotonic
from typing import Any

from distopt_ros.core.errors import InputError
from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import SIGNAL_SOURCE
from distopt_ros.msg import Reference
from distopt_ros.nodes.endpoints import publisher, subscribe
from distopt_ros.nodes.runtime import BaseNode, run_nodes


class SignalSource(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name, SIGNAL_SOURCE)
        path = Path(self.settings["targets"])
        try:
            self._targets = [float(word) for word in path.read_text().split()]
        except (ValueError, OSError) as error:
            raise InputError(
                f"the parameter targets must name a file of numbers: {error}"
            ) from error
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
        if self._instant == len(self._targets):
            self.finish()
            return
        power = self._targets[self._instant]
        self._reference.publish(Reference(stamp=self.stamp(), instant=self._instant, power=power))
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


def main() -> int:
    return run_nodes(SignalSource, "signal_source")


if __name__ == "__main__":
    sys.exit(main())
