"""Seeded schedules under a building that jumps. DISTOPT_SCHEDULES=500 runs the full set."""

import os

from support.scenarios.metered_sites import FAULTS_END, jumping_site, true_import

import numpy as np
import pytest

from distopt_ros import load_scenario
from distopt_ros.grid.charging.sharing import TURN
from distopt_ros.sim.simulate import run_scenario

CALM = 60  # instants after a jump, from which the circuit must be used
PATIENCE = 70  # instants after the faults, in which an absent agent keeps its headroom
SWAP = 25  # s for cars to change places at a turn
RECOVERY = 5  # instants for a fleet to come together after a fault


def swings(values, size):
    """How often they move by more than `size`, each time the other way."""
    count, low, high, rising = 0, values[0], values[0], None
    for value in values:
        low, high = min(low, value), max(high, value)
        if (up := value - low > size and rising is not True) or (
            high - value > size and rising is not False
        ):
            count, low, high, rising = count + 1, value, value, bool(up)
    return count


@pytest.mark.parametrize("seed", range(int(os.environ.get("DISTOPT_SCHEDULES", "8"))))
def test_overloads_end_in_time_and_the_circuit_is_used_without_oscillation(seed):
    site, faults, needs_stores = jumping_site(seed)
    results = run_scenario(load_scenario(site, faults={"script": faults}), judged=False)
    (circuit,), period, time = site["circuits"], site["period"], results.time
    loading = true_import(site, results) / circuit["max_import"]
    jumps = np.array(circuit["actual"]["rows"])[:, 0]
    since_jump = time - jumps[np.searchsorted(jumps, time, side="right") - 1]

    over = loading > 1 + 1e-9
    for fault in faults if needs_stores else ():
        over &= (time < fault["at"]) | (time > fault["until"] + RECOVERY * period)
    edges = np.diff(np.r_[0, over, 0])
    lengths = period * (np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0))
    assert lengths.max(initial=0) <= circuit["overload_time"]

    calm = (since_jump >= CALM * period) & (time >= (FAULTS_END + PATIENCE) * period)
    calm &= time % TURN > SWAP  # One car comes down before the next goes up.
    assert calm.sum() >= 15
    assert loading[calm].mean() >= 0.95 and loading[calm].max() <= 1
    for stretch in np.split(np.flatnonzero(calm), np.flatnonzero(np.diff(time[calm]) > period) + 1):
        assert swings(loading[stretch], 0.02) <= 2  # One dip is a hand-over between cars.
    assert not [event for event in results.events if "the meter of" in event.text]
