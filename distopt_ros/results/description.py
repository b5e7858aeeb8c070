"""What the monitor, the recorder and a bag know about a run."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from distopt_ros.core.errors import InputError
from distopt_ros.core.problems import Fleet
from distopt_ros.files.documents import Section
from distopt_ros.results.ledger import Overview
from distopt_ros.scenario.model import Scenario
from distopt_ros.scenario.roster import roster_from_entries

BAG_KEY = "distopt_ros"  # in the bag's custom_data
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Description:
    overview: Overview
    scenario: dict[str, Any] | None  # absent where hosts keep their data to themselves

    @classmethod
    def of(cls, scenario: Scenario, private: bool) -> "Description":
        return cls(Overview.of(scenario), scenario.document() if private else None)

    @classmethod
    def parse(cls, text: str) -> "Description":
        try:
            data = json.loads(text)
            if data["format_version"] > FORMAT_VERSION:
                raise InputError(f"format {data['format_version']} needs a newer distopt_ros")
            edges = [tuple(edge) for edge in data["overview"]["edges"]]
            return cls(Overview(**data["overview"] | {"edges": edges}), data["scenario"])
        except (json.JSONDecodeError, KeyError, TypeError) as error:
            raise InputError(f"the description of the run is damaged: {error}") from error

    def text(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)})

    def section(self, source: str) -> Section | None:
        """The scenario with every device simulated: nothing stored may reach a real one."""
        if self.scenario is None:
            return None
        agents = [
            agent | {"devices": [d | {"driver": None, "settings": None} for d in agent["devices"]]}
            for agent in self.scenario["agents"]
        ]
        return Section(self.scenario | {"agents": agents}, source, Path())

    def fleet(self) -> Fleet | None:
        section = self.section("the description of the run")
        return None if section is None else roster_from_entries(section.sections("agents")).fleet
