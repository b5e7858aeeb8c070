"""The monitor node. It only listens, compares with the central optimum, and writes results."""

import sys
from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.parameter import parameter_value_to_python

from distopt_ros.core import InputError
from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import MONITOR, PROBLEM, problem_parameters, read_problem
from distopt_ros.files.terminal import escape_what_cannot_be_shown
from distopt_ros.grid.agent import Report
from distopt_ros.nodes.diagnostics import agent_status, fleet_status
from distopt_ros.nodes.endpoints import announce_when, publisher, subscribe
from distopt_ros.nodes.runtime import BaseNode, run_nodes
from distopt_ros.report.output import fill_folder
from distopt_ros.report.status_line import StatusLine
from distopt_ros.report.text import summary_text
from distopt_ros.results.description import Description
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.playback import Listener


class Monitor(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name, MONITOR)
        description = Description.parse(Path(self.settings["description"]).read_text())
        overview, self._fleet = description.overview, description.fleet()
        self._names, self._period = overview.names, overview.period
        self._ledger = Ledger(overview, "ros", partial(description.algorithm, imports=True))
        self._ledger.displays += [] if self.settings["quiet"] else [StatusLine(self._ledger)]
        self._listener = Listener(self._ledger, self._fleet, self.settings["shared_clock"])
        self._latest: dict[int, tuple[Report, float]] = {}
        self._metered: set[int] = set()
        self._events: dict[int, list[str]] = defaultdict(list)
        self._parameters: dict[int, dict[str, Any]] = {}
        self._agents = {self._qualified(agent): k for k, agent in enumerate(self._names)}
        subscribe(self, topics.REFERENCE, self._listener.hear_reference)
        subscribe(self, topics.BEHAVIOUR, self._listener.hear_behaviour)
        subscribe(self, topics.PARAMETER_EVENTS, self._on_parameters)
        for agent, name in enumerate(self._names):
            subscribe(self, topics.STATUS.of(name), partial(self._on_status, agent))
            subscribe(self, topics.MEASUREMENT.of(name), partial(self._on_measurement, agent))
        self._diagnostics = publisher(self, topics.DIAGNOSTICS)
        self.every(1.0, self._show)
        announce_when(self, lambda: len(self._latest) == len(self._metered) == len(self._names))

    def _qualified(self, name: str) -> str:
        return f"{self.get_namespace().rstrip('/')}/{name}"

    def _on_status(self, agent: int, message: Any) -> None:
        self._latest[agent] = self._listener.hear_status(agent, message), monotonic()
        self._events[agent] += message.events

    def _on_measurement(self, agent: int, message: Any) -> None:
        self._listener.hear_measurement(agent, message)
        self._metered.add(agent)
        self._events[agent] += message.events

    def _on_parameters(self, event: Any) -> None:
        """Follow live changes of costs and limits, so that the optimum stays the right one."""
        agent = self._agents.get(event.node)
        touched = *event.new_parameters, *event.changed_parameters
        changes = [parameter for parameter in touched if parameter.name in PROBLEM]
        if agent is None or self._fleet is None or not changes:
            return
        if agent not in self._parameters:
            self._parameters[agent] = problem_parameters(self._fleet.select(np.array([agent])))
        self._parameters[agent] |= {p.name: parameter_value_to_python(p.value) for p in changes}
        with suppress(InputError):  # A restarted agent declares its parameters one at a time.
            self._listener.learn_problem(agent, read_problem(self._parameters[agent]))

    def _show(self) -> None:
        row = self._listener.latest()
        statuses = [fleet_status(self._qualified("fleet"), row, self._ledger)]
        behaviour = self._ledger.facts.get("behaviour", {})
        for agent, name in enumerate(self._names):
            report, heard = self._latest.get(agent, (None, 0.0))
            fresh = monotonic() - heard < 3 * self._period
            events = self._events.pop(agent, [])
            if not behaviour.get(name, {}).get("following", True):
                events = events or ["its devices do not follow their commands"]
            statuses.append(agent_status(self._qualified(name), report if fresh else None, events))
        array = DiagnosticArray(status=statuses)
        array.header.stamp = self.stamp()
        self._diagnostics.publish(array)
        if row is not None:
            self._ledger.show(row)

    def close(self) -> None:
        self._listener.finish()
        if not self._ledger.history.algorithms:
            return
        out, results = Path(self.settings["out"]), self._ledger.results()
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
