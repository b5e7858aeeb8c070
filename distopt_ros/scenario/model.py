"""A scenario, checked and ready to simulate or launch."""

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from distopt_ros.core import Graph
from distopt_ros.core.protocol.frames import Timing
from distopt_ros.grid.calendar import Calendar, Timekeeping
from distopt_ros.grid.devices import SIMULATED
from distopt_ros.grid.network.wiring import Wiring
from distopt_ros.grid.planning.offer import Offer
from distopt_ros.grid.planning.planner import Planning
from distopt_ros.grid.staging.tiers import StagingConstants
from distopt_ros.meters.meter import MeterEntry
from distopt_ros.scenario.faults import Fault
from distopt_ros.scenario.roster import Roster
from distopt_ros.scenario.schema import HostKeys, ScenarioKeys
from distopt_ros.signals.source import SignalSource


class ScheduleEntry(NamedTuple):
    algorithm: str
    start: int  # the first instant
    options: dict[str, Any]  # resolved


@dataclass(frozen=True, repr=False)
class Scenario:
    """What `load_scenario` returns: the keys, with their defaults, and what follows from them."""

    keys: ScenarioKeys
    roster: Roster
    graph: Graph
    listeners: list[int]
    schedule: list[ScheduleEntry]
    constants: StagingConstants
    timing: Timing
    signal: SignalSource
    faults: list[Fault]
    hosts: dict[str, HostKeys]
    wiring: Wiring
    start: float | None  # s from 1970 on the site's clock, if anything depends on it
    offer: Offer
    planning: Planning | None
    timekeeping: Timekeeping
    meters: list[MeterEntry]

    @property
    def calendar(self) -> Calendar:
        """As planned. A live site's nodes go by their machines' clocks instead."""
        return self.timekeeping.planned

    @property
    def duration(self) -> float | None:
        """Seconds of signal; None if it has no end."""
        return self.signal.instants and self.signal.instants * self.timing.period

    def with_simulated_devices(self) -> "Scenario":
        devices = [
            [replace(device, driver=SIMULATED, settings={}) for device in own]
            for own in self.roster.devices
        ]
        keys = self.keys.model_copy(update={"emulate": False})
        meters = [each.as_simulated() for each in self.meters]
        return replace(self, keys=keys, roster=replace(self.roster, devices=devices), meters=meters)

    def document(self) -> dict[str, Any]:
        """The fleet and its settings as a scenario that refers to no file, for a bag."""
        names, period, graph = self.roster.names, self.timing.period, self.graph
        links: list[list[Any]] = [[names[i], names[j]] for i, j in graph.edges.tolist()]
        if graph.weights is not None:
            links = [[*link, w] for link, w in zip(links, graph.weights.tolist(), strict=True)]
        return self.keys.model_dump(exclude_none=True, exclude={"graph", "algorithm"}) | {
            "beta": self.keys.beta,  # It sets the capacity, whatever the signal.
            "agents": [self.roster.entry(agent) for agent in range(len(names))],
            "graph": links,
            "listeners": [names[agent] for agent in self.listeners],
            "algorithm": [
                {"name": name, "at": start * period, "options": options}
                for name, start, options in self.schedule
            ],
            "protocol": {k: v for k, v in asdict(self.timing).items() if k != "period"},
        }
