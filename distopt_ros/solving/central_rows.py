"""The central optimum under rows, by Clarabel; and the demands that rows allow, by HiGHS."""

from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import Bools, Cost, Fleet, Floats, InputError, Ints, SolverError, clip
from distopt_ros.core.costs.convex import PiecewiseLinear
from distopt_ros.core.costs.mixed import Mixed
from distopt_ros.core.rows import Rows
from distopt_ros.solving.central import central_optimum

_REFINEMENTS = 8  # of a curved cost's marginal, each eight times as fine near the answer
_FLAT = 1e-4  # of the prices' size, across an agent's range
_DEMAND_PENALTY, _ROW_PENALTY = 30.0, 300.0  # in the prices' size


class RowOptimum(NamedTuple):
    power: Floats
    price: float
    row_prices: Floats  # as in `WithinRows`


def optimum_within_rows(fleet: Fleet, demand: float, answer: Floats | None = None) -> RowOptimum:
    """With an `answer` to judge, a demand or a row may be out of reach, and ties go its way."""
    rows = fleet.rows
    assert rows is not None
    limits, shared = (fleet.p_min, fleet.p_max), True
    if answer is not None:
        *limits, shared = _presolved(fleet, rows)  # type: ignore[assignment]
    free = central_optimum(Fleet(fleet.cost, *limits), demand)
    flows = rows.flows(free.power)
    fits = not (((flows < rows.low) | (rows.high < flows)) & shared).any()
    if fits and (answer is None or (abs(answer - free.power) <= 1e-9 * (1 + abs(answer))).all()):
        return RowOptimum(free.power, float(free.price), np.zeros(len(flows)))
    span = fleet.p_max - fleet.p_min
    corners = np.vstack([fleet.p_min, _corners(fleet.cost), fleet.p_max])
    for k in range(_REFINEMENTS if np.any(fleet.cost.curved()) else 1):
        corners = np.sort(clip(corners, fleet.p_min, fleet.p_max), axis=0)
        best = _solve_segments(fleet, rows, demand, corners, answer)
        nearby = np.array([-4, -1, 0, 1, 4])[:, None] * span / 8 ** (k + 1) * fleet.cost.curved()
        corners = np.vstack([corners, best.power + nearby])
    return best


def reachable_range(fleet: Fleet) -> tuple[float, float]:
    """The least and the greatest demand. Rows that cannot be kept are refused by name."""
    from scipy import sparse
    from scipy.optimize import linprog

    rows, n = fleet.rows, len(fleet)
    assert rows is not None
    matrix, bounds, whose = _inequalities(rows)
    limits = np.column_stack([fleet.p_min, fleet.p_max])
    ends = [linprog(np.full(n, sign), matrix, bounds, bounds=limits) for sign in (1.0, -1.0)]
    if all(end.success for end in ends):
        return float(ends[0].fun), 0.0 - ends[1].fun
    least = linprog(
        np.repeat([0.0, 1.0], [n, len(bounds)]),
        sparse.hstack([sparse.csr_matrix(matrix), -sparse.identity(len(bounds))]),
        bounds,
        bounds=[*limits, *[(0, None)] * len(bounds)],
    )
    if not (least.success and least.fun > 0):
        raise SolverError(f"the reachable range could not be found: {ends[0].message}")
    at_fault = dict.fromkeys(repr(rows.names[k]) for k in whose[least.ineqlin.marginals < -1e-9])
    named = " and ".join(list(at_fault)[:5]) + " and others" * (len(at_fault) > 5)
    raise InputError(
        f"whatever the agents do, the limits of {named} are broken, by {least.fun:.6g} or more"
    )


def _presolved(fleet: Fleet, rows: Rows) -> tuple[Floats, Floats, Bools]:
    """A row in which only one agent can move is a limit of that agent. The others are shared."""
    low, high = fleet.p_min.copy(), fleet.p_max.copy()
    moving = (rows.columns != 0) & (low < high)[:, None]
    counts, flows = moving.sum(axis=0), rows.flows(low)
    for row in np.flatnonzero(counts == 1).tolist():
        k = int(moving[:, row].argmax())
        moves = sorted(
            (end[row] - flows[row]) / rows.columns[k, row] for end in (rows.low, rows.high)
        )
        low[k], high[k] = (min(max(fleet.p_min[k] + move, low[k]), high[k]) for move in moves)
    return low, high, counts > 1


def _inequalities(rows: Rows) -> tuple[Floats, Floats, Ints]:
    """The rows as G p ≤ h, and the row of each; those of the high bounds come first."""
    shift = rows.origin @ rows.columns
    bounds = np.concatenate([rows.high + shift, -rows.low - shift])
    kept = np.flatnonzero(np.isfinite(bounds))
    whose, signs = kept % len(shift), np.where(kept < len(shift), 1.0, -1.0)
    return (rows.columns[:, whose] * signs).T, bounds[kept], whose


def _corners(cost: Cost) -> Floats:
    """The powers at which the marginal costs jump, a column an agent."""
    if isinstance(cost, Mixed):
        found = [(agents, _corners(part)) for agents, part in cost.parts]
        corners = np.full((max(len(each) for _, each in found), len(cost)), np.inf)
        for agents, each in found:
            corners[: len(each), agents] = each
        return corners
    is_piecewise = isinstance(cost, PiecewiseLinear)
    return cost.points[:, 1:-1, 0].T if is_piecewise else np.empty((0, len(cost)))  # type: ignore[attr-defined]


def _solve_segments(
    fleet: Fleet, rows: Rows, demand: float, corners: Floats, answer: Floats | None
) -> RowOptimum:
    """Each marginal cost is taken as straight between its corners."""
    starts, ends = corners[:-1], corners[1:]
    first, last = map(fleet.cost.gradient, (starts, np.nextafter(ends, starts)))
    used, span = starts < ends, fleet.p_max - fleet.p_min
    size = float(np.abs([first[used], last[used]]).max(initial=0)) or 1.0
    if answer is not None:
        flat = fleet.cost.curvature(fleet.p_min, fleet.p_max)[0] * span < _FLAT * size
        spring = flat * 10 * _FLAT * size / np.where(span > 0, span, 1)
        first, last = first + spring * (starts - answer), last + spring * (ends - answer)
    # Powers count from the nearest to zero, so that vast limits cost no digits.
    origins, base = clip(np.zeros(1), starts, ends), clip(np.zeros(1), fleet.p_min, fleet.p_max)
    slopes = np.maximum(last - first, 0)[used] / (ends - starts)[used]
    linear = first[used] + slopes * (origins - starts)[used]
    owners = np.nonzero(used)[1]
    matrix, bounds, whose = _inequalities(rows)
    coupling = np.vstack([np.ones(len(fleet)), matrix])
    right = np.append(demand, bounds) - coupling @ base
    low, high, coupling = (starts - origins)[used], (ends - origins)[used], coupling[:, owners]
    if answer is not None:
        slack = np.column_stack([np.eye(len(right), 1), -np.eye(len(right))])
        penalties = size * np.repeat([_DEMAND_PENALTY, _ROW_PENALTY], [2, len(bounds)])
        coupling, linear = np.hstack([coupling, slack]), np.append(linear, penalties)
        slopes, low = (np.append(each, 0 * penalties) for each in (slopes, low))
    found = _clarabel(slopes / size, linear / size, coupling, right, low, high)
    power = base + np.bincount(owners, found.x[: len(owners)], len(fleet))
    duals = size * np.array(found.z[: len(right)])
    signs = np.where(np.arange(len(bounds)) < np.isfinite(rows.high).sum(), -1, 1)
    row_prices = np.bincount(whose, signs * duals[1:], len(rows.low)).astype(float)
    return RowOptimum(clip(power, fleet.p_min, fleet.p_max), -float(duals[0]), row_prices)


def _clarabel(
    slopes: Floats, linear: Floats, coupling: Floats, right: Floats, low: Floats, high: Floats
) -> Any:
    """As finely as rounding lets it. The first row is an equation; `high` is of the first few."""
    import clarabel
    from scipy import sparse

    each, bounded, (rows, columns) = np.arange(len(low)), np.arange(len(high)), coupling.nonzero()
    values = np.concatenate([coupling[rows, columns], -np.ones(len(low)), np.ones(len(high))])
    rows = np.append(rows, len(right) + np.arange(len(low) + len(high)))
    matrix = sparse.csc_matrix((values, (rows, np.concatenate([columns, each, bounded]))))
    hessian = sparse.csc_matrix((slopes, each, np.arange(len(low) + 1)))
    right = np.concatenate([right, -low, high])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(right) - 1)]
    for tolerance in (1e-13, 1e-11, 1e-9):
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        found = clarabel.DefaultSolver(hessian, linear, matrix, right, cones, settings).solve()
        if found.status == clarabel.SolverStatus.Solved:
            return found
    raise SolverError(f"Clarabel found no central optimum: {found.status}")
