"""Dispatch under any rows: overlapping circuits, and lines."""

from typing import NamedTuple

import numpy as np

from distopt_ros.core import FAR, Fleet, Floats, Ints, Reduce, Steps, clip
from distopt_ros.core.algorithms.base import Outcome, Setup
from distopt_ros.core.algorithms.rows.base import WithinRows, agree_on_problem
from distopt_ros.core.lockstep import in_lockstep
from distopt_ros.core.rows import Rows

# Prices are in spreads: about the steepest of the fleet's marginal costs.
_DEAREST_DEMAND, _DEAREST_ROW = 1e5, 1e7
_STIFFEST, _SOFTEST, _SOFTENING = 1e-1, 1e-7, 0.03  # of a proximal term across an agent's range
_WARM, _KEPT = 1e-2, 0.9  # the firmness, and the part of its centre, that a warm start has
_FLAT = 1e-4  # a cost whose slope changes by less than this gets such a term
_PRICE_PRECISION, _POWER_PRECISION = 1e-10, 1e-12
_DAMPING = 1e-11
_NEW_ROWS = 8  # of those that are broken, how many a step takes up
_FEW = 33  # constraints, up to which every sum has the whole Hessian
_OPENING_STEPS = 4.0 ** np.arange(-19, 1)
_MOST_STEPS = 2000
_EPSILON = float(np.finfo(float).eps)


class _Constraints(NamedTuple):
    """The problem as  Bᵀp ≥ bound: the demand, the rows' low bounds, and then their high ones."""

    columns: Floats  # (agents, 1 + rows)
    column: Ints  # of each constraint
    sign: Floats

    @classmethod
    def of(cls, rows: Rows) -> "_Constraints":
        count, columns = len(rows.low), np.column_stack([np.ones(len(rows.columns)), rows.columns])
        signs = np.repeat([1.0, -1.0], [count + 1, count])
        return cls(columns, np.r_[0, 1 : count + 1, 1 : count + 1], signs)

    def chosen(self, constraints: Ints) -> Floats:
        return np.asarray(self.columns[:, self.column[constraints]] * self.sign[constraints])


class _Dual(NamedTuple):
    """Each constraint's bound, and the limits of its price."""

    bound: Floats
    least: Floats
    most: Floats


class _Response(NamedTuple):
    """How the local agents answer a price, with a spring that pulls them to a centre."""

    fleet: Fleet
    centre: Floats
    stiffness: Floats

    def power(self, price: Floats) -> Floats:
        fleet, stiffness = self.fleet, self.stiffness
        return fleet.cost.prox(self.centre + price / stiffness, stiffness, fleet.p_min, fleet.p_max)

    def slopes(self, price: Floats, power: Floats) -> tuple[Floats, Floats]:
        """Of the power in the price; and what that would be if no limit or corner held it."""
        cost, (low, high) = self.fleet.cost, (self.fleet.p_min, self.fleet.p_max)
        loose = (low < high) / (np.maximum(cost.hessian(power), 0) + self.stiffness)
        marginal, pull = cost.gradient(power), self.stiffness * (power - self.centre)
        size = np.abs(marginal) + np.abs(price) + np.abs(pull) + np.abs(power) / (loose + 1e-300)
        return loose * (np.abs(marginal + pull - price) <= 64 * _EPSILON * size), loose


class _Evaluation(NamedTuple):
    power: Floats
    reached: Floats  # Bᵀp; the bound less this is the dual's gradient
    allowance: Floats  # of that, which is rounding
    working: Ints  # the constraints that the next two cover
    hessian: Floats
    loose: Floats  # the Hessian's diagonal if no agent were held
    pull: float  # the greatest force of any spring


class RowNewton(WithinRows):
    """Newton's method on the prices y of the demand and of the few rows that bind or are broken.

        pᵢ(y) = argmin fᵢ(p) + ρᵢ (p − cᵢ)² / 2 − (bᵢ·y) p,     H = Σ pᵢ′ bᵢ bᵢᵀ
        y ← y + t · argmax over s of  (bound − Bᵀp)·s − s·H s / 2,  within the prices' limits

    One sum gives the residuals and H, and tries several t. Only a flat cost needs the spring ρ;
    its centre c then moves to the answer, and it softens, until it pulls no more. The limits on the
    prices make the demand yield before a row does.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._prices, self._spread = np.empty(0), 1.0
        self._centre: Floats | float = 0.5  # of the springs, as fractions of the agents' ranges
        self._firmness = _STIFFEST

    def solve(self, fleet: Fleet, demand: Floats) -> Steps[Outcome]:
        assert fleet.rows is not None
        constraints = _Constraints.of(fleet.rows)
        everything = np.arange(len(constraints.sign))
        if len(self._prices) != len(everything):
            self._prices = np.zeros(len(everything))

        def evaluate(own: Floats, working: Ints) -> Steps[_Evaluation]:
            covered = everything if len(everything) <= _FEW else working
            return _evaluate(constraints, response, own, covered)

        remembered = False
        while not remembered:  # The first sum has one shape, whatever an agent remembers.
            # Kept by increments, since a sum of large prices that cancel would be too coarse.
            own, response = constraints.chosen(everything) @ self._prices, self._springs(fleet)
            opening = self._open(fleet, demand), evaluate(own, everything[:1])
            (dual, remembered), point = yield from in_lockstep(opening)
        converged = False
        for _ in range(_MOST_STEPS):
            self.power, prices, missing = point.power, self._prices, dual.bound - point.reached
            upwards = (missing > point.allowance) & (prices < dual.most)
            downwards = (missing < -point.allowance) & (prices > dual.least)
            broken = np.flatnonzero(upwards)
            worst = broken[np.argsort(-(missing / point.allowance)[broken])[:_NEW_ROWS]]
            priced = np.union1d([0], np.flatnonzero(prices))
            working = np.union1d(priced, worst)
            if not (upwards | downwards).any():
                if converged := point.pull <= _PRICE_PRECISION * self._spread:
                    break
                self._firmness = max(self._firmness * _SOFTENING, _SOFTEST)
                self._centre = (point.power - fleet.p_min) / _span(fleet)
                response = self._springs(fleet)._replace(centre=point.power)
                point = yield from evaluate(own, working)
            elif not np.isin([*priced, *worst[:1]], point.working).all():
                point = yield from evaluate(own, working)
            else:
                moving = np.intersect1d(working, point.working)
                step = _newton_step(dual, point, prices, moving)
                change = constraints.chosen(moving) @ step
                search = _search(response, own, change, point.power, float(missing[moving] @ step))
                length, ahead = yield from in_lockstep([search, evaluate(own + change, working)])
                own, self._prices = (
                    own + length * change,
                    _moved(dual, prices, moving, length * step),
                )
                point = ahead if length == 1 else (yield from evaluate(own, working))
        # Towards the middle, so that agents whose costs tie come to one fraction of their ranges.
        self._centre, self._firmness = 0.5 + _KEPT * (self._centre - 0.5), _WARM
        return self._conclude(dual.bound - point.reached, point.allowance[0], converged)

    def _springs(self, fleet: Fleet) -> _Response:
        span, curvature = _span(fleet), fleet.cost.curvature(fleet.p_min, fleet.p_max)[0]
        spring = (curvature * span < _FLAT * self._spread) * self._firmness * self._spread / span
        stiffness = np.maximum(spring, 1e-14 * curvature + 1e-100)
        return _Response(fleet, fleet.p_min + self._centre * span, stiffness)

    def _open(self, fleet: Fleet, demand: Floats) -> Steps[tuple[_Dual, bool]]:
        """And whether what all remembered still holds; if not, they now remember alike."""
        assert fleet.rows is not None
        runs = agree_on_problem(fleet.rows, demand), self._recall(fleet)
        (target, low, high), remembered = yield from in_lockstep(runs)
        bound = np.concatenate([[target], low, -high])
        most = np.where(bound > -FAR / 2, _DEAREST_ROW * self._spread, 0.0)
        least = np.zeros_like(most)
        least[0], most[0] = -_DEAREST_DEMAND * self._spread, _DEAREST_DEMAND * self._spread
        before, self._prices = self._prices, clip(self._prices, least, most)
        return _Dual(bound, least, most), remembered and bool((before == self._prices).all())

    def _recall(self, fleet: Fleet) -> Steps[bool]:
        kinks = fleet.cost.kinks(fleet.p_min, fleet.p_max)[:, fleet.p_min < fleet.p_max]
        memory, steepest = np.append(self._prices, self._spread), np.abs(kinks).max(initial=0)
        totals = yield Reduce(max=np.append(memory, steepest)[None], min=memory[None])
        self._prices, (spread, steepest) = totals.max[:-2], totals.max[-2:].tolist()
        self._spread = spread if spread / 8 < steepest < 8 * spread else steepest or spread
        return self._spread == spread and bool((totals.max[:-1] == totals.min).all())

    def _conclude(self, missing: Floats, allowance: float, converged: bool) -> Outcome:
        at_low, at_high = self._prices[1:].reshape(2, -1)
        self.price, self.row_prices = float(self._prices[0]), at_low - at_high
        self.room, short = -missing[1:].reshape(2, -1), abs(missing[0]) > allowance
        self.details = {} if short else {"price": self.price}
        return Outcome(converged, float(missing[0] * short))


def _moved(dual: _Dual, prices: Floats, moving: Ints, step: Floats) -> Floats:
    """A price that rounding leaves beside a limit is put on it."""
    moved = prices.copy()
    moved[moving] += step
    near = 4 * _EPSILON * np.maximum(np.abs(prices), np.abs(moved))
    moved = np.where(moved >= dual.most - near, dual.most, moved)
    return np.where(moved <= dual.least + near, dual.least, moved)


def _span(fleet: Fleet) -> Floats:
    return np.where(fleet.p_min < fleet.p_max, fleet.p_max - fleet.p_min, 1.0)


def _evaluate(
    constraints: _Constraints, response: _Response, own: Floats, working: Ints
) -> Steps[_Evaluation]:
    power = response.power(own)
    slope, loose = response.slopes(own, power)
    blur = _POWER_PRECISION * np.abs(power) + 4 * _EPSILON * slope * np.abs(own)
    chosen, upper = constraints.chosen(working), np.triu_indices(len(working))
    parts = (
        power @ constraints.columns,
        blur @ np.abs(constraints.columns),
        ((chosen.T * slope) @ chosen)[upper],
        loose @ chosen**2,
    )
    pull = np.abs(response.stiffness * (power - response.centre)).max(keepdims=True)
    totals = yield Reduce(sum=np.concatenate(parts)[None], max=pull[None])
    flows, blurs, entries, loose = np.split(totals.sum, np.cumsum(list(map(len, parts)))[:-1])
    hessian = np.empty((len(working), len(working)))
    hessian[upper] = hessian.T[upper] = entries
    reached, allowance = (
        constraints.sign * flows[constraints.column],
        blurs[constraints.column] + 1e-13,
    )
    return _Evaluation(power, reached, allowance, working, hessian, loose, float(totals.max[0]))


def _newton_step(dual: _Dual, point: _Evaluation, prices: Floats, working: Ints) -> Floats:
    """The model's best step within the prices' limits, by holding those that meet one."""
    kept = np.searchsorted(point.working, working)
    scale = np.where(point.loose[kept] > 0, point.loose[kept], 1e-200) ** -0.5
    hessian = point.hessian[np.ix_(kept, kept)] * scale * scale[:, None]
    hessian += _DAMPING * np.eye(len(working))
    gradient = (dual.bound - point.reached)[working] * scale
    low, high = ((end[working] - prices[working]) / scale for end in (dual.least, dual.most))
    step, free = np.zeros(len(working)), (low < 0) & (high > 0)
    for _ in range(10 * len(working)):
        ascent = gradient - hessian @ step
        move = np.zeros_like(step)
        move[free] = np.linalg.solve(hessian[np.ix_(free, free)], ascent[free])
        end = np.where(move > 0, high, low)
        reach = np.divide(end - step, move, out=np.full(len(step), np.inf), where=move != 0)
        if reach[first := reach.argmin()] < 1:
            step += reach[first] * move
            step[first], free[first] = end[first], False
            continue
        step += move
        ascent = gradient - hessian @ step
        urge = np.abs(ascent) * (~free & np.where(ascent > 0, step < high, step > low))
        if not (urge > point.allowance[working] * scale / 2).any():
            break
        free[urge.argmax()] = True
    return np.asarray(step * scale)


def _search(
    response: _Response, own: Floats, change: Floats, start: Floats, ascent: float
) -> Steps[float]:
    """The length of a step, up to 1, at which the dual stops rising."""
    lengths, (short, rising), (long, falling) = _OPENING_STEPS, (0.0, ascent), (1.0, -np.inf)
    for _ in range(12):
        spent = [change @ (response.power(own + t * change) - start) for t in lengths.tolist()]
        slopes = ascent - (yield Reduce(sum=np.array([spent]))).sum
        if (level := np.abs(slopes) <= 1e-3 * ascent).any():
            return float(lengths[level][-1])
        if (up := int((slopes > 0).sum())) > 0:
            short, rising = lengths[up - 1], slopes[up - 1]
        if up < len(lengths):
            long, falling = lengths[up], slopes[up]
        if long - short <= 4 * _EPSILON * long:
            break
        secant = short + (long - short) * rising / (rising - falling)
        lengths = np.sort(np.append(np.linspace(short, long, len(lengths) + 1)[1:-1], secant))
    return float(long)
