"""The offline step: tune each scheduled algorithm, and tell each agent only its own part."""

import numpy as np

from distopt_ros.core.arrays import Ints
from distopt_ros.core.protocol.frames import LocalTopology
from distopt_ros.grid.agent import AgentConfig
from distopt_ros.grid.dispatch import ScheduledAlgorithm
from distopt_ros.scenario.model import Scenario
from distopt_ros.solving.solver import Solver


def tune_scenario(scenario: Scenario) -> list[Solver]:
    fleet, seed, root = scenario.roster.fleet, scenario.keys.seed, scenario.listeners[0]
    return [
        Solver(fleet, scenario.graph, name, options, seed, root)
        for name, _, options in scenario.schedule
    ]


def schedule_of(
    agents: Ints, scenario: Scenario, solvers: list[Solver]
) -> list[ScheduledAlgorithm]:
    pairs = zip(scenario.schedule, solvers, strict=True)
    return [ScheduledAlgorithm(name, start, each.setup(agents)) for (name, start, _), each in pairs]


def agent_configs(scenario: Scenario) -> list[AgentConfig]:
    names, listeners, solvers = scenario.roster.names, scenario.listeners, tune_scenario(scenario)
    weights = [scenario.graph.neighbours(solver.tuning.weights) for solver in solvers]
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
            methods=schedule_of(np.array([agent]), scenario, solvers),
            weights=[{names[j]: w for j, w in each[agent].items()} for each in weights],
            staging=scenario.keys.staging,
            constants=scenario.constants,
        )
        for agent, name in enumerate(names)
    ]
