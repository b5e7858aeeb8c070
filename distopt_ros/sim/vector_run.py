"""A fault-free run, with all agents in one array."""

from collections.abc import Callable

import numpy as np

from distopt_ros.core.problems import Fleet
from distopt_ros.core.vector import VectorNetwork
from distopt_ros.grid.devices.bridge import Bridge
from distopt_ros.grid.devices.simulated import SimulatedDevice
from distopt_ros.grid.dispatch import Dispatcher
from distopt_ros.results.ledger import Ledger, Row
from distopt_ros.scenario.agents import tune_scenario
from distopt_ros.scenario.model import Scenario


def simulated_bridges(scenario: Scenario) -> list[Bridge]:
    """Every device is simulated here, whichever driver its entry names."""
    return [
        Bridge(
            own,
            [SimulatedDevice(d, f"{scenario.seed} {name} {k}") for k, d in enumerate(own)],
            scenario.timing.period,
        )
        for name, own in zip(scenario.roster.names, scenario.roster.devices, strict=True)
    ]


def run_vector(scenario: Scenario, ledger: Ledger, progress: Callable[[int], object]) -> None:
    assert scenario.targets is not None
    roster, tuned, n = scenario.roster, tune_scenario(scenario), len(scenario.roster.names)
    methods, root = tuned.methods(np.arange(n)), np.zeros(n)
    root[scenario.listeners[0]] = 1
    networks = [
        VectorNetwork(scenario.graph, tuning.weights, scenario.listeners[0])
        for tuning in tuned.tunings
    ]
    dispatcher = Dispatcher(
        roster.fleet, roster.devices, methods, scenario.staging, scenario.constants
    )
    bridges = simulated_bridges(scenario)
    for instant, target in enumerate(scenario.targets.tolist()):
        method = dispatcher.method_at(instant)
        network = networks[method]
        converged = network.run(dispatcher.steps(instant, target, root), scenario.timing.max_rounds)
        setpoints, readings = dispatcher.settle(), []
        for name, bridge, setpoint in zip(roster.names, bridges, setpoints.tolist(), strict=True):
            bridge.apply(instant, setpoint)
            *reading, events = bridge.measure(instant)
            readings.append(reading)
            for text in events:
                ledger.note(instant, name, text)
        power, low, high = np.array(readings).T
        dispatcher.measured, dispatcher.available = power, (low, high)
        while dispatcher.events:
            ledger.note(instant, "fleet", dispatcher.events.pop())
        ledger.add(
            Row(
                instant=instant,
                target=target,
                algorithm=methods[method].name,
                setpoints=setpoints,
                measured=power,
                rounds=network.rounds,
                converged=bool(converged),
                shortfall=dispatcher.shortfall,
                problems=[
                    (Fleet(roster.fleet.cost, s.low, s.high), float(s.demand.sum()), s.power)
                    for s in dispatcher.solved
                ],
                details={
                    name: value if isinstance(value, np.ndarray) else np.full(n, value)
                    for name, value in dispatcher.details.items()
                },
            )
        )
        progress(instant + 1)
