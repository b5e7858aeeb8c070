"""Runs a scenario in one process."""

from collections.abc import Callable

from distopt_ros.core import InputError
from distopt_ros.results.ledger import Ledger, Subscriber
from distopt_ros.results.model import Results
from distopt_ros.results.record import Overview
from distopt_ros.scenario.agents import tune_scenario
from distopt_ros.scenario.model import Scenario
from distopt_ros.sim.message_run import MessageRun
from distopt_ros.sim.vector_run import run_vector
from distopt_ros.solving.separate import MOST_SEPARATE_AGENTS


def simulate(
    scenario: Scenario,
    progress: Callable[[int], object] = lambda _: None,
    *,
    separate: bool = False,
) -> Results:
    """Run the scenario without ROS, with simulated devices. `progress` is given the instants done.

    With `separate` the agents share only messages, and one that is not local is an error.

    >>> from distopt_ros import load_scenario
    >>> results = simulate(load_scenario("random", n=3, demand=5, duration=2))
    >>> results.delivered.round(9).tolist(), results.setpoints.shape
    ([5.0, 5.0], (2, 3))
    """
    return run_scenario(scenario, lambda row: progress(row.instant + 1), separate=separate)


def run_scenario(
    scenario: Scenario, *subscribers: Subscriber, judged: bool = True, separate: bool = False
) -> Results:
    """Unless it is `judged`, no instant is compared with the optimum."""
    overview = Overview.of(scenario, all_simulated=True)
    ledger = Ledger(overview, "simulator")
    ledger.judges = judged
    ledger.subscribers += subscribers
    if not (scenario.faults or separate):
        run_vector(scenario, ledger)
    elif scenario.graph.n <= MOST_SEPARATE_AGENTS:
        if separate:
            _require_local(scenario)
        MessageRun(scenario, ledger).run()
    else:
        what = "separate agents" if separate else "faults"
        raise InputError(f"{what} can be simulated for at most {MOST_SEPARATE_AGENTS:,} agents")
    return ledger.results().priced(scenario.keys.price)


def _require_local(scenario: Scenario) -> None:
    """Separate agents would only give poor setpoints, and could not say why."""
    fleet, targets = scenario.roster.fleet, scenario.signal.series()
    low, high = fleet.p_min.sum(), fleet.p_max.sum()
    for solver in tune_scenario(scenario, separate=True):
        for demand in (targets[0], targets.min(), targets.max(), 0.3 * low + 0.7 * high):
            solver.run(float(demand), scenario.timing.max_rounds)
