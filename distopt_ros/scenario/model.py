"""A scenario, checked and ready to simulate or launch."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from distopt_ros.core.arrays import Floats
from distopt_ros.core.graphs import Graph
from distopt_ros.core.protocol.frames import Timing
from distopt_ros.grid.staging.schemes import StagingConstants
from distopt_ros.scenario.faults import Fault
from distopt_ros.scenario.roster import Roster

FORMAT_VERSION = 1


class ScheduleEntry(NamedTuple):
    algorithm: str
    start: int  # the first instant
    options: dict[str, Any]  # resolved


class Host(NamedTuple):
    address: str
    nodes: list[str]  # agents, each with its bridge, and signal_source, monitor or recorder


@dataclass(frozen=True)
class Scenario:
    name: str
    roster: Roster
    graph: Graph
    listeners: list[int]
    schedule: list[ScheduleEntry]
    staging: str
    constants: StagingConstants
    timing: Timing
    seed: int
    signal: str  # in words
    targets: Floats | None  # kW at each instant; None if another publisher sends them
    price: str | None = None
    agents_per_process: int = 1
    respawn: bool = False
    emulate: bool = False
    faults: list[Fault] = field(default_factory=list)
    hosts: dict[str, Host] = field(default_factory=dict)

    def document(self) -> dict[str, Any]:
        """The fleet and its settings as a scenario that refers to no file, for a bag."""
        names, period, graph = self.roster.names, self.timing.period, self.graph
        links: list[list[Any]] = [[names[i], names[j]] for i, j in graph.edges.tolist()]
        if graph.weights is not None:
            links = [[*link, w] for link, w in zip(links, graph.weights.tolist(), strict=True)]
        return {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "agents": [self.roster.entry(agent) for agent in range(len(names))],
            "graph": links,
            "listeners": [names[agent] for agent in self.listeners],
            "algorithm": [
                {"name": name, "at": start * period, "options": options}
                for name, start, options in self.schedule
            ],
            "staging": self.staging,
            "reserve": self.constants.reserve,
            "period": period,
            "protocol": {k: v for k, v in asdict(self.timing).items() if k != "period"},
            "seed": self.seed,
            "agents_per_process": self.agents_per_process,
        }
