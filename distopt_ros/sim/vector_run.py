"""A fault-free run, with all agents in one array."""

from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np

from distopt_ros.core.requests import Rounds
from distopt_ros.grid.controller import Controller
from distopt_ros.grid.devices import Bridge, EnergyState, Measured
from distopt_ros.grid.estimation.response import Meters
from distopt_ros.meters.meter import Meter, MeterReading
from distopt_ros.plant.cars import simulated_drivers
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.rows import Row
from distopt_ros.scenario.agents import controller_config, tune_scenario
from distopt_ros.scenario.model import Scenario

_BATCH = 1000  # setpoints that the ledger takes at once


def simulated_bridges(scenario: Scenario, agents: Sequence[int]) -> list[Bridge]:
    """Every device is simulated here, whichever driver its entry names. They share a clock."""
    names, devices = scenario.roster.names, scenario.roster.devices
    entries = {
        f"{scenario.keys.seed} {names[agent]} {k}": device
        for agent in agents
        for k, device in enumerate(devices[agent])
    }
    drivers, period = iter(simulated_drivers(entries)), scenario.timing.period
    return [Bridge(devices[k], list(islice(drivers, len(devices[k]))), period) for k in agents]


class SimulatedMeters:
    """Those of the circuits, whichever driver their entries name."""

    def __init__(self, scenario: Scenario) -> None:
        self._period, self._names, seed = (
            scenario.timing.period,
            scenario.roster.names,
            scenario.keys.seed,
        )
        self._meters = [Meter(each.as_simulated(), self._period, seed) for each in scenario.meters]

    def read(
        self, instant: int | None, measured: Mapping[int, Measured]
    ) -> dict[int, MeterReading]:
        """By circuit, from the agents' powers."""
        powers = (
            {self._names[k]: each.power for k, each in measured.items()} if self._meters else {}
        )
        return {
            x.entry.circuit: x.read((instant or 0) * self._period, powers) for x in self._meters
        }


def run_vector(scenario: Scenario, ledger: Ledger) -> None:
    targets, names, n = scenario.signal.series(), scenario.roster.names, scenario.graph.n
    solvers, root = tune_scenario(scenario), np.zeros(n)
    root[scenario.listeners[0]] = 1
    controller = Controller(controller_config(np.arange(n), scenario, solvers))
    bridges = simulated_bridges(scenario, range(n))
    reporting = {agent: bridge for agent, bridge in enumerate(bridges) if bridge.reports_energy}

    site, readings = SimulatedMeters(scenario), dict[int, MeterReading]()

    def measure(instant: int | None) -> tuple[dict[int, Measured], dict[int, EnergyState]]:
        meters = {agent: bridge.measure(instant or 0) for agent, bridge in enumerate(bridges)}
        energy = {agent: bridge.energy() for agent, bridge in reporting.items()}
        controller.observe(Meters(instant, *np.array([each[:3] for each in meters.values()]).T))
        controller.observe_energy(energy)
        readings.update(site.read(instant, meters))
        controller.loads.readings = {k: each.power for k, each in readings.items()}
        events = [(agent, text) for agent, each in meters.items() for text in each.events]
        for agent, text in (*events, *controller.events):
            ledger.note(instant or 0, "fleet" if agent is None else names[agent], text)
        controller.events.clear()
        return meters, energy

    measure(None)
    last, rows = None, list[Row]()
    for instant, target in enumerate(targets.tolist()):
        network = solvers[controller.method_at(instant)].network
        ahead = last and last.converged and controller.is_brief(instant)
        steps = controller.instant(instant, target, root)
        converged = bool(network.run(steps, scenario.timing.max_rounds))
        rounds = network.rounds_if_ahead() if ahead else Rounds(network.rounds, 0)
        setpoints = controller.settle(instant).tolist()
        for bridge, setpoint, idle in zip(
            bridges, setpoints, controller.idle.tolist(), strict=True
        ):
            if idle:
                bridge.release(instant)
            else:
                bridge.apply(instant, setpoint)
        dispatch, timing = controller.dispatch(instant), (rounds, converged)
        windows = dict(enumerate(controller.windows().tolist())) if scenario.offer.peak else {}
        last = Row.of(instant, target, dispatch, *measure(instant), *timing, last, windows=windows)
        last.readings = {k: readings[k].doubted(x) for k, x in controller.loads.doubts.items()}
        rows.append(last)
        if len(rows) * n >= _BATCH or instant == len(targets) - 1:
            ledger.add_all(rows)
            rows = []
    for agent in range(n):
        ledger.note_behaviour(agent, controller.behaviour(agent))
