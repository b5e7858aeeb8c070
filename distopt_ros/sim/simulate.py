"""Runs a scenario in one process."""

from collections.abc import Callable
from dataclasses import replace

from distopt_ros.core.errors import InputError
from distopt_ros.results.ledger import Ledger, Overview
from distopt_ros.results.record import Record
from distopt_ros.scenario.model import Scenario
from distopt_ros.sim.message_run import MessageRun
from distopt_ros.sim.vector_run import run_vector

MOST_SEPARATE_AGENTS = 1000


def simulate(scenario: Scenario, progress: Callable[[int], object] = lambda _: None) -> Record:
    """`progress` is given the number of instants done."""
    if scenario.targets is None:
        raise InputError("an external signal needs ROS; give --signal FILE, or use distopt run")
    ledger = Ledger(replace(Overview.of(scenario), simulated_devices=True), "simulator")
    if not scenario.faults:
        run_vector(scenario, ledger, progress)
    elif scenario.graph.n <= MOST_SEPARATE_AGENTS:
        MessageRun(scenario, ledger).run(progress)
    else:
        raise InputError(f"faults can be simulated for at most {MOST_SEPARATE_AGENTS:,} agents")
    return ledger.record()
