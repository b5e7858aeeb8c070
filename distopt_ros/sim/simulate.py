"""Runs a scenario in one process."""

from collections.abc import Callable

from distopt_ros.core import InputError
from distopt_ros.results.ledger import Ledger, Subscriber
from distopt_ros.results.model import Overview, Results
from distopt_ros.scenario.model import Scenario
from distopt_ros.sim.message_run import MessageRun
from distopt_ros.sim.vector_run import run_vector

MOST_SEPARATE_AGENTS = 1000


def simulate(scenario: Scenario, progress: Callable[[int], object] = lambda _: None) -> Results:
    """Run the scenario without ROS, with simulated devices. `progress` is given the instants done.

    >>> from distopt_ros import load_scenario
    >>> results = simulate(load_scenario("random", n=3, demand=5, duration=2))
    >>> results.delivered.round(9).tolist(), results.setpoints.shape
    ([5.0, 5.0], (2, 3))
    """
    return run_scenario(scenario, lambda row: progress(row.instant + 1))


def run_scenario(scenario: Scenario, *subscribers: Subscriber, judged: bool = True) -> Results:
    """Unless it is `judged`, no instant is compared with the optimum."""
    overview = Overview.of(scenario, all_simulated=True)
    ledger = Ledger(overview, "simulator")
    ledger.judges = judged
    ledger.subscribers += subscribers
    if not scenario.faults:
        run_vector(scenario, ledger)
    elif scenario.graph.n <= MOST_SEPARATE_AGENTS:
        MessageRun(scenario, ledger).run()
    else:
        raise InputError(f"faults can be simulated for at most {MOST_SEPARATE_AGENTS:,} agents")
    return ledger.results().priced(scenario.keys.price)
