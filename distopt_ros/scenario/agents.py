"""The offline step: tune each scheduled algorithm, and tell each agent only its own part."""

from typing import NamedTuple

import numpy as np

from distopt_ros.core.algorithms.base import Setup, Tuning
from distopt_ros.core.arrays import Ints
from distopt_ros.core.protocol.frames import LocalTopology
from distopt_ros.grid.agent import AgentConfig
from distopt_ros.grid.dispatch import ScheduledAlgorithm
from distopt_ros.scenario.model import Scenario
from distopt_ros.solving.tuning import tune


class Tuned(NamedTuple):
    scenario: Scenario
    tunings: list[Tuning]

    def methods(self, agents: Ints) -> list[ScheduledAlgorithm]:
        methods = []
        for (name, start, options), tuning in zip(
            self.scenario.schedule, self.tunings, strict=True
        ):
            local = {key: values[agents] for key, values in tuning.local.items()}
            setup = Setup(agents, options, tuning.constants, local, self.scenario.seed)
            methods.append(ScheduledAlgorithm(name, start, setup))
        return methods

    def configs(self) -> list[AgentConfig]:
        scenario = self.scenario
        names, listeners = scenario.roster.names, scenario.listeners
        weights = [scenario.graph.neighbours(tuning.weights) for tuning in self.tunings]
        return [
            AgentConfig(
                topology=LocalTopology(
                    name=name,
                    rank=agent,
                    neighbours={names[other]: other for other in weights[0][agent]},
                    listens=agent in listeners,
                    fleet_size=len(names),
                    listeners=len(listeners),
                ),
                timing=scenario.timing,
                fleet=scenario.roster.own(agent),
                devices=scenario.roster.devices[agent],
                methods=self.methods(np.array([agent])),
                weights=[{names[j]: w for j, w in each[agent].items()} for each in weights],
                staging=scenario.staging,
                constants=scenario.constants,
            )
            for agent, name in enumerate(names)
        ]


def tune_scenario(scenario: Scenario) -> Tuned:
    fleet, graph = scenario.roster.fleet, scenario.graph
    return Tuned(
        scenario, [tune(name, fleet, graph, options) for name, _, options in scenario.schedule]
    )
