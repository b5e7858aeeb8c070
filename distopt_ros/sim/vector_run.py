"""A fault-free run, with all agents in one array."""

import numpy as np

from distopt_ros.core import Fleet
from distopt_ros.core.requests import Rounds
from distopt_ros.grid.devices import Bridge
from distopt_ros.grid.dispatch import Dispatcher
from distopt_ros.grid.estimation.response import Meters
from distopt_ros.grid.planning.planner import NOW
from distopt_ros.grid.wired import WiredDispatcher
from distopt_ros.plant.cars import simulated_driver
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.rows import Row
from distopt_ros.scenario.agents import schedule_of, tune_scenario
from distopt_ros.scenario.model import Scenario

_BATCH = 1000  # setpoints that the ledger takes at once


def simulated_bridges(scenario: Scenario) -> list[Bridge]:
    """Every device is simulated here, whichever driver its entry names."""
    return [
        Bridge(
            own,
            [simulated_driver(d, f"{scenario.keys.seed} {name} {k}") for k, d in enumerate(own)],
            scenario.timing.period,
        )
        for name, own in zip(scenario.roster.names, scenario.roster.devices, strict=True)
    ]


def run_vector(scenario: Scenario, ledger: Ledger) -> None:
    targets, roster, n = scenario.signal.series(), scenario.roster, scenario.graph.n
    solvers, root = tune_scenario(scenario), np.zeros(n)
    root[scenario.listeners[0]] = 1
    methods, staging = schedule_of(np.arange(n), scenario, solvers), scenario.keys.staging
    given = roster.fleet, roster.devices, methods, staging, scenario.constants
    wired = scenario.wiring and WiredDispatcher(*given, scenario.wiring, scenario.planning)
    dispatcher = wired or Dispatcher(*given, scenario.planning)
    bridges = simulated_bridges(scenario)
    stocked = {agent: bridge for agent, bridge in enumerate(bridges) if bridge.reports_energy}
    if planner := dispatcher.planner:
        dispatcher.observe(Meters(None, *np.array([each.measure(0)[:3] for each in bridges]).T))
        planner.observe({agent: bridge.energy() for agent, bridge in stocked.items()})
    else:
        dispatcher.observe(dispatcher.meters)  # as from bridges that have had no setpoint yet
    baseline, converged, rows = 0.0, False, list[Row]()
    for instant, target in enumerate(targets.tolist()):
        method = dispatcher.method_at(instant)
        network = solvers[method].network
        ahead = converged and dispatcher.is_brief(instant)
        steps = dispatcher.steps(instant, target, root)
        converged = bool(network.run(steps, scenario.timing.max_rounds))
        rounds = network.rounds_if_ahead() if ahead else Rounds(network.rounds, 0)
        setpoints, meters = dispatcher.settle(instant), {}
        for agent, (bridge, setpoint) in enumerate(zip(bridges, setpoints.tolist(), strict=True)):
            bridge.apply(instant, setpoint)
            meters[agent] = bridge.measure(instant)
            for text in meters[agent].events:
                ledger.note(instant, roster.names[agent], text)
        power, low, high = np.array([measured[:3] for measured in meters.values()]).T
        dispatcher.observe(Meters(instant, power, low, high))
        energy_states = {agent: bridge.energy() for agent, bridge in stocked.items()}
        if planner:
            baseline = planner.declared(instant).get(NOW, baseline)
            planner.observe(energy_states)
        for whose, text in dispatcher.events:
            ledger.note(instant, "fleet" if whose is None else roster.names[whose], text)
        dispatcher.events.clear()
        account = wired.account(instant) if wired else None
        rows.append(
            Row(
                instant=instant,
                target=target,
                algorithm=methods[method].name,
                setpoints=setpoints,
                meters=meters,
                rounds=rounds.waited,
                background_rounds=rounds.background,
                converged=converged,
                shortfall=dispatcher.shortfall + (account.withheld.sum() if account else 0.0),
                problems=[
                    (Fleet(roster.fleet.cost, s.low, s.high), float(s.demand.sum()), s.power)
                    for s in dispatcher.solved
                ],
                details={
                    name: value if isinstance(value, np.ndarray) else np.full(n, value)
                    for name, value in dispatcher.details.items()
                },
                account=account,
                energy_states=energy_states,
                baseline=baseline,
            )
        )
        if len(rows) * n >= _BATCH or instant == len(targets) - 1:
            ledger.add_all(rows)
            rows = []
    for agent in range(n):
        ledger.note_behaviour(agent, dispatcher.response.behaviour(agent))
