"""The offline step: tune each scheduled algorithm, and tell each agent only its own part."""

import numpy as np

from distopt_ros.core import Ints
from distopt_ros.core.protocol.frames import LocalTopology
from distopt_ros.grid.agent import AgentConfig
from distopt_ros.grid.allocation import ScheduledAlgorithm
from distopt_ros.grid.controller import ControllerConfig
from distopt_ros.scenario.model import Scenario
from distopt_ros.solving.solver import Solver

_START_TIMEOUT = 10.0  # s; time enough for a live source and the monitor to start


def tune_scenario(scenario: Scenario, separate: bool = False) -> list[Solver]:
    fleet, graph, seed = scenario.roster.fleet, scenario.graph, scenario.keys.seed
    root = scenario.listeners[0]
    return [
        Solver(fleet, graph, name, given, seed, root, separate=separate)
        for name, _, given in scenario.schedule
    ]


def controller_config(agents: Ints, scenario: Scenario, solvers: list[Solver]) -> ControllerConfig:
    pairs = zip(scenario.schedule, solvers, strict=True)
    return ControllerConfig(
        fleet=scenario.roster.fleet.select(agents),
        devices=[scenario.roster.devices[agent] for agent in agents.tolist()],
        methods=[ScheduledAlgorithm(name, start, x.setup(agents)) for (name, start, _), x in pairs],
        staging=scenario.keys.staging,
        constants=scenario.constants,
        wiring=scenario.wiring.select(agents),
        planning=scenario.planning,
        timekeeping=scenario.timekeeping,
    )


def agent_configs(scenario: Scenario) -> list[AgentConfig]:
    names, listeners, solvers = scenario.roster.names, scenario.listeners, tune_scenario(scenario)
    weights = [scenario.graph.neighbours(solver.tuning.weights) for solver in solvers]
    neighbours = [{names[other]: other for other in links} for links in weights[0]]
    counts = len(names), len(listeners)
    return [
        AgentConfig(
            topology=LocalTopology(name, agent, neighbours[agent], agent in listeners, *counts),
            timing=scenario.timing,
            controller=controller_config(np.array([agent]), scenario, solvers),
            weights=[{names[j]: w for j, w in each[agent].items()} for each in weights],
            hold=None if scenario.signal.published else scenario.keys.reference_timeout,
            start_timeout=_START_TIMEOUT if scenario.signal.live else 0.0,
        )
        for agent, name in enumerate(names)
    ]
