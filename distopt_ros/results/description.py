"""What the monitor, the recorder and a bag know about a run."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from distopt_ros.core import Fleet, InputError
from distopt_ros.core.algorithms.base import Algorithm
from distopt_ros.core.algorithms.registry import BUILT_IN, find_algorithm
from distopt_ros.files.documents import Document
from distopt_ros.grid.calendar import Calendar, Timekeeping
from distopt_ros.meters.meter import simulated_settings
from distopt_ros.results.record import Overview
from distopt_ros.scenario.model import Scenario
from distopt_ros.scenario.roster import roster_from_entries
from distopt_ros.scenario.schema import ScenarioKeys

BAG_KEY = "distopt_ros"  # in the bag's custom_data
FORMAT_VERSION = 1
_TRAITS = ("problem", "minimises_cost")  # what a ledger needs to know of an algorithm


@dataclass(frozen=True)
class Description:
    overview: Overview
    scenario: dict[str, Any] | None = None  # absent where hosts keep their data to themselves
    algorithms: dict[str, dict[str, Any]] = field(default_factory=dict)  # their _TRAITS, by name
    wall_clock: bool = False  # as in `Timekeeping`
    began: float = 0.0  # likewise

    @classmethod
    def of(cls, scenario: Scenario, private: bool) -> "Description":
        names = [entry.algorithm for entry in scenario.schedule]
        traits = {n: {key: getattr(find_algorithm(n), key) for key in _TRAITS} for n in names}
        return cls(
            Overview.of(scenario),
            scenario.document() if private else None,
            traits,
            scenario.timekeeping.wall,
        )

    @classmethod
    def parse(cls, text: str) -> "Description":
        try:
            data = json.loads(text)
            if data["format_version"] > FORMAT_VERSION:
                raise InputError(f"format {data['format_version']} needs a newer distopt_ros")
            edges = [tuple(edge) for edge in data["overview"]["edges"]]
            overview = Overview(**data["overview"] | {"edges": edges})
            if data["scenario"] and not overview.offer:  # In an older bag, [] is no offer at all.
                data["scenario"].pop("offer", None)
            clock = data.get("wall_clock", False), data.get("began", 0.0)
            return cls(overview, data["scenario"], data.get("algorithms", {}), *clock)
        except (json.JSONDecodeError, KeyError, TypeError) as error:
            raise InputError(f"the description of the run is damaged: {error}") from error

    def calendar(self, epoch: float) -> Calendar:
        """From the fleet's instant 0, which was at this Unix time."""
        overview, planned = self.overview, self.overview.calendar
        wall = self.wall_clock or planned is None
        planned = planned or Calendar(0.0, overview.timezone or "")
        return Timekeeping(planned, wall, began=self.began).calendar(epoch, overview.period)

    def text(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)})

    def document(self, source: str) -> Document | None:
        """The scenario with every device simulated: nothing stored may reach a real one."""
        if self.scenario is None:
            return None
        agents = [
            agent | {"devices": [d | {"driver": None, "settings": None} for d in agent["devices"]]}
            for agent in self.scenario["agents"]
        ]
        circuits = [dict(circuit) for circuit in self.scenario.get("circuits", [])]
        for circuit in (each for each in circuits if "meter" in each):
            settings = simulated_settings(circuit["meter"]["settings"])
            circuit["meter"] = circuit["meter"] | {"driver": None, "settings": settings}
        return Document(self.scenario | {"agents": agents, "circuits": circuits}, source)

    def fleet(self) -> Fleet | None:
        if (document := self.document("the description of the run")) is None:
            return None
        with document.locating():
            return roster_from_entries(ScenarioKeys.read(document.data).agents).fleet

    def algorithm(self, name: str, imports: bool = False) -> type[Algorithm]:
        """Unless a user's algorithm may be imported and can be, its recorded traits stand in."""
        with suppress(InputError):
            if imports or name in BUILT_IN:
                return find_algorithm(name)
        traits = {k: v for k, v in self.algorithms.get(name, {}).items() if k in _TRAITS}
        if not traits and (fleet := self.fleet()):
            traits["problem"] = fleet.cost.problem
        return type("Recorded", (Algorithm,), traits)
