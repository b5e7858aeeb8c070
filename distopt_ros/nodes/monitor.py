"""The monitor node. It only listens, compares with the central optimum, and writes results."""

import sys
from collections import defaultdict
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import MONITOR
from distopt_ros.files.terminal import escape_what_cannot_be_shown
from distopt_ros.grid.agent import Report
from distopt_ros.msg import Tracking
from distopt_ros.nodes.diagnostics import agent_status, circuit_statuses, fleet_status
from distopt_ros.nodes.endpoints import announce_when, publisher, subscribe
from distopt_ros.nodes.observer import Observer
from distopt_ros.nodes.runtime import RunFailedError, run_nodes
from distopt_ros.report.output import fill_folder
from distopt_ros.report.status_line import StatusLine
from distopt_ros.report.text import summary_text
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.playback import Listener


class Monitor(Observer):
    def __init__(self, name: str) -> None:
        super().__init__(name, MONITOR)
        description, overview = self.description, self.description.overview
        self._names, self._period = overview.names, overview.period
        self._ledger = Ledger(overview, "ros", partial(description.algorithm, imports=True))
        self._ledger.displays += [] if self.settings["quiet"] else [StatusLine(self._ledger)]
        self._listener = Listener(self._ledger, description.fleet(), self.settings["shared_clock"])
        self._latest: dict[int, tuple[Report, float]] = {}
        self._metered: set[int] = set()
        self._events: dict[int, list[str]] = defaultdict(list)
        self.watch(self.reference, self._listener.hear_reference)
        self.watch(self.behaviour, lambda message, _: self._listener.hear_behaviour(message))
        if description.scenario is not None:  # Split hosts keep their costs to themselves.
            subscribe(self, topics.PARAMETER_EVENTS, self._on_parameters)
        for agent, name in enumerate(self._names):
            self.watch(topics.STATUS.of(name), partial(self._on_status, agent))
            self.watch(topics.MEASUREMENT.of(name), partial(self._on_measurement, agent))
        for agent, topic in self.stocks.items():
            self.watch(topic, partial(self._on_stock, agent))
        self._diagnostics = publisher(self, topics.DIAGNOSTICS)
        self._tracking, self._tracked = publisher(self, topics.TRACKING), -1
        self.every(1.0, self._show)
        self.every(self._period / 4, self._track)
        announce_when(self, lambda: len(self._latest) == len(self._metered) == len(self._names))

    def _qualified(self, name: str) -> str:
        return topics.qualified(self.get_namespace(), name)

    def on_stranger(self, warning: str) -> None:
        """Their own events may be among what is ignored."""
        self._ledger.note(max(self._listener.newest, 0), self.get_name(), warning)

    def _on_status(self, agent: int, message: Any, _: float) -> None:
        self._latest[agent] = self._listener.hear_status(agent, message), monotonic()
        self._events[agent] += message.events

    def _on_measurement(self, agent: int, message: Any, _: float) -> None:
        self._listener.hear_measurement(agent, message)
        self._metered.add(agent)
        self._events[agent] += message.events

    def _on_stock(self, agent: int, message: Any, _: float) -> None:
        self._listener.hear_stock(agent, message)

    def _on_parameters(self, event: Any) -> None:
        if event.node in self.agent_nodes:
            self._listener.hear_parameters(event)

    def _track(self) -> None:
        if self._tracked != self._listener.newest and (row := self._listener.latest()):
            self._tracked = self._listener.newest
            powers = {key: float(getattr(row, key)) for key in ("target", "delivered", "shortfall")}
            self._tracking.publish(
                Tracking(
                    stamp=self.stamp(), instant=row.instant % 2**32, paused=row.paused, **powers
                )
            )

    def _show(self) -> None:
        row = self._listener.latest()
        if row is not None:
            self._ledger.show(row)
        statuses = [fleet_status(self._qualified("fleet"), row, self._ledger)]
        behaviour = self._ledger.facts.get("behaviour", {})
        for agent, name in enumerate(self._names):
            report, heard = self._latest.get(agent, (None, 0.0))
            fresh = monotonic() - heard < 3 * self._period
            events = self._events.pop(agent, [])
            if not behaviour.get(name, {}).get("following", True):
                events = events or ["its devices do not follow their commands"]
            statuses.append(agent_status(self._qualified(name), report if fresh else None, events))
        circuits = list(self._ledger.overview.circuits)
        statuses += circuit_statuses(self._qualified("circuit"), row, circuits)
        array = DiagnosticArray(status=statuses)
        array.header.stamp = self.stamp()
        self._diagnostics.publish(array)

    def close(self) -> None:
        self._listener.finish()
        if not self._ledger.history.algorithms:
            topic = self.resolve_topic_name(self.reference.name)
            raise RunFailedError(
                f"the fleet never heard a reference on {topic}, so there are no results"
            )
        out, results = self.out, self._ledger.results()
        try:
            fill_folder(out, results := results.priced(self.settings["price"]))
        finally:  # A full disk must not cost the summary too.
            self._say(f"\n{summary_text(results.summary)}")
        self._say(f"Results are in {out}")

    def _say(self, text: str) -> None:
        if not self.settings["quiet"]:
            with suppress(OSError):
                print(text, flush=True)


def main() -> int:
    escape_what_cannot_be_shown()
    return run_nodes(Monitor, "monitor")


if __name__ == "__main__":
    sys.exit(main())
