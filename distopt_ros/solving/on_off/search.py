"""Central searches over on/off fleets: greedy, exhaustive, and branch and bound."""

from bisect import bisect_left

import numpy as np

from distopt_ros.core import Bools, Floats, SolverError
from distopt_ros.core.costs.on_off import OnOffProblem

_BLOCK = 16  # units whose states are tried in one array
_MOST_NODES = 5_000_000


def greedy(problem: OnOffProblem) -> Bools:
    """From all off, switch on whichever unit lowers the cost most, while one does."""
    power, cost, need, penalty = problem
    on, alone = np.zeros(len(power), dtype=bool), cost + penalty / 2 * power**2
    while True:
        change = alone - penalty * need * power
        best = int(np.argmin(change))
        if not change[best] < 0:
            return on
        on[best], alone[best], need = True, np.inf, need - power[best]


def exhaustive(problem: OnOffProblem) -> Bools:
    power, cost, demand, penalty = problem
    powers, costs = _subset_sums(power[:_BLOCK]) - demand, _subset_sums(cost[:_BLOCK])
    least, state = np.inf, 0
    rest = zip(_subset_sums(power[_BLOCK:]), _subset_sums(cost[_BLOCK:]), strict=True)
    for high, (more_power, more_cost) in enumerate(rest):
        values = costs + penalty / 2 * (powers + more_power) ** 2
        low = int(np.argmin(values))
        if values[low] + more_cost < least:
            least, state = values[low] + more_cost, high << _BLOCK | low
    return (state >> np.arange(len(power))) & 1 == 1


def branch_and_bound(problem: OnOffProblem) -> Bools:
    """The exact optimum, as a yardstick. It shares no code with the methods that it judges."""
    power, cost, demand, penalty = problem
    on = np.where(power == 0, cost < 0, power < 0)
    units = np.flatnonzero(power)
    units = units[np.argsort(cost[units] / power[units], kind="stable")]
    rises, prices = np.abs(power[units]), cost[units] / power[units]
    supply, outlay = (np.append(0, np.cumsum(v)).tolist() for v in (rises, rises * prices))
    # Relaxed, a unit rises fully once the demand reaches its threshold.
    thresholds, price = (np.cumsum(rises) + prices / penalty).tolist(), prices.tolist()
    least, best, stack = np.inf, 0, [(0, demand - float(power @ on), 0.0, 0)]
    for _ in range(_MOST_NODES):
        if not stack:
            on[units] ^= np.array([best >> k & 1 for k in range(len(units))], dtype=bool)
            return on
        k, need, spent, state = stack.pop()
        end = bisect_left(thresholds, need + supply[k], k)
        left, paid = need - (supply[end] - supply[k]), spent + (outlay[end] - outlay[k])
        if (whole := paid + penalty / 2 * left**2) < least:
            least, best = whole, state | ((1 << end) - (1 << k))
        part = left - price[end] / penalty if end < len(price) else 0.0
        if part > 0 and whole - penalty / 2 * part**2 < least:
            rise, extra = supply[k + 1] - supply[k], outlay[k + 1] - outlay[k]
            stack.append((k + 1, need, spent, state))
            stack.append((k + 1, need - rise, spent + extra, state | 1 << k))
    raise SolverError(f"branch and bound found no proof in {_MOST_NODES:,} nodes")


def _subset_sums(values: Floats) -> Floats:
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums
