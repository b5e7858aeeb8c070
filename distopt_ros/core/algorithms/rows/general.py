"""Dispatch under any rows: overlapping circuits, and lines."""

from typing import NamedTuple

import numpy as np

from distopt_ros.core import FAR, Fleet, Floats, Ints, Reduce, Steps, clip
from distopt_ros.core.algorithms.base import Outcome, Setup
from distopt_ros.core.algorithms.rows.base import WithinRows, agree_on_problem
from distopt_ros.core.lockstep import in_lockstep

# Prices are in spreads of the fleet's marginal costs.
_DEAREST_DEMAND, _DEAREST_ROW = 1e5, 1e7
_STIFFEST, _SOFTEST, _SOFTENING = 1e-1, 1e-7, 0.03  # of a proximal term across an agent's range
_WARM, _KEPT = 1e-2, 0.9  # the firmness, and the part of its centre, that a warm start has
_FLAT = 1e-4  # a cost whose slope changes by less than this gets such a term
_PRICE_PRECISION, _POWER_PRECISION = 1e-10, 1e-12
_DAMPING = 1e-11
_NEW_ROWS = 8  # of those that are broken, how many a step takes up
_OPENING_STEPS = 4.0 ** np.arange(-19, 1)
_MOST_STEPS = 2000
_EPSILON = float(np.finfo(float).eps)


class _Dual(NamedTuple):
    """The problem as  Bᵀp ≥ bound,  with a price from `least` to `most` for each constraint.

    The first is the demand. The others are the rows' low bounds, and then their high ones.
    """

    columns: Floats  # (agents, 1 + rows)
    column: Ints  # each constraint's column
    sign: Floats
    bound: Floats
    least: Floats
    most: Floats
    spread: float

    def of(self, constraints: Ints) -> Floats:
        return np.asarray(self.columns[:, self.column[constraints]] * self.sign[constraints])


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
    missing: Floats  # the bound less Bᵀp: the dual's gradient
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
        self._prices = np.empty(0)
        self._centre: Floats | float = 0.5  # of the springs, as fractions of the agents' ranges
        self._firmness = _STIFFEST

    def solve(self, fleet: Fleet, demand: Floats) -> Steps[Outcome]:
        dual = yield from self._open(fleet, demand)
        everything = np.arange(len(dual.bound))
        # Kept by increments, since a sum of large prices that cancel would be too coarse.
        own, converged = dual.of(everything) @ self._prices, False
        response = self._springs(fleet, dual.spread)
        point = yield from _evaluate(dual, response, own, self._working(self._prices))
        for _ in range(_MOST_STEPS):
            self.power, prices = point.power, self._prices
            upwards = (point.missing > point.allowance) & (prices < dual.most)
            downwards = (point.missing < -point.allowance) & (prices > dual.least)
            working = self._working(prices)
            if not (upwards | downwards).any():
                if converged := point.pull <= _PRICE_PRECISION * dual.spread:
                    break
                self._firmness = max(self._firmness * _SOFTENING, _SOFTEST)
                self._centre = (point.power - fleet.p_min) / _span(fleet)
                response = self._springs(fleet, dual.spread)._replace(centre=point.power)
                point = yield from _evaluate(dual, response, own, working)
                continue
            broken = np.flatnonzero(upwards)
            worst = broken[np.argsort(-(point.missing / point.allowance)[broken])[:_NEW_ROWS]]
            working = np.union1d(working, worst)
            if not np.isin(worst[:1], point.working).all():
                point = yield from _evaluate(dual, response, own, working)
                continue
            step = _newton_step(dual, point, prices)
            change = dual.of(point.working) @ step
            ascent = float(point.missing[point.working] @ step)
            search = _search(response, own, change, point.power, ascent)
            whole_step = _evaluate(dual, response, own + change, working)
            length, ahead = yield from in_lockstep([search, whole_step])
            own, moved = own + length * change, prices.copy()
            moved[point.working] += length * step
            near = 4 * _EPSILON * np.abs(prices)
            moved = np.where(moved >= dual.most * (1 - 4 * _EPSILON), dual.most, moved)
            self._prices = np.where(moved <= dual.least + near, dual.least, moved)
            point = ahead if length == 1 else (yield from _evaluate(dual, response, own, working))
        # Towards the middle, so that agents whose costs tie come to one fraction of their ranges.
        self._centre, self._firmness = 0.5 + _KEPT * (self._centre - 0.5), _WARM
        return self._conclude(dual, point, converged)

    def _springs(self, fleet: Fleet, spread: float) -> _Response:
        span, curvature = _span(fleet), fleet.cost.curvature(fleet.p_min, fleet.p_max)[0]
        spring = (curvature * span < _FLAT * spread) * self._firmness * spread / span
        stiffness = np.maximum(spring, 1e-14 * curvature + 1e-100)
        return _Response(fleet, fleet.p_min + self._centre * span, stiffness)

    def _open(self, fleet: Fleet, demand: Floats) -> Steps[_Dual]:
        rows = fleet.rows
        assert rows is not None
        count = len(rows.low)
        if len(self._prices) != 1 + 2 * count:
            self._prices = np.zeros(1 + 2 * count)
        (target, low, high), spread = yield from in_lockstep(
            [agree_on_problem(rows, demand), self._recall(fleet)]
        )
        bound = np.concatenate([[target], low, -high])
        most = np.where(bound > -FAR / 2, _DEAREST_ROW * spread, 0.0)
        least = np.zeros_like(most)
        least[0], most[0] = -_DEAREST_DEMAND * spread, _DEAREST_DEMAND * spread
        self._prices = clip(self._prices, least, most)
        return _Dual(
            np.column_stack([np.ones(len(fleet)), rows.columns]),
            np.r_[0, 1 : count + 1, 1 : count + 1],
            np.repeat([1.0, -1.0], [count + 1, count]),
            bound,
            least,
            most,
            spread,
        )

    def _recall(self, fleet: Fleet) -> Steps[float]:
        """Start from prices that all share, and find the spread."""
        kinks = fleet.cost.kinks(fleet.p_min, fleet.p_max)[:, fleet.p_min < fleet.p_max]
        totals = yield Reduce(max=np.append(self._prices, np.abs(kinks).max(initial=0))[None])
        self._prices = totals.max[:-1]
        return float(totals.max[-1]) or 1.0

    def _working(self, prices: Floats) -> Ints:
        return np.union1d([0], np.flatnonzero(prices))

    def _conclude(self, dual: _Dual, point: _Evaluation, converged: bool) -> Outcome:
        at_low, at_high = self._prices[1:].reshape(2, -1)
        self.price, self.row_prices = float(self._prices[0]), at_low - at_high
        self.room = -point.missing[1:].reshape(2, -1)
        short = abs(point.missing[0]) > point.allowance[0]
        self.details = {} if short else {"price": self.price}
        return Outcome(converged, float(point.missing[0]) * short)


def _span(fleet: Fleet) -> Floats:
    return np.where(fleet.p_min < fleet.p_max, fleet.p_max - fleet.p_min, 1.0)


def _evaluate(dual: _Dual, response: _Response, own: Floats, working: Ints) -> Steps[_Evaluation]:
    power = response.power(own)
    slope, loose = response.slopes(own, power)
    blur = _POWER_PRECISION * np.abs(power) + 4 * _EPSILON * slope * np.abs(own)
    chosen, upper = dual.of(working), np.triu_indices(len(working))
    parts = (
        power @ dual.columns,
        blur @ np.abs(dual.columns),
        ((chosen.T * slope) @ chosen)[upper],
        loose @ chosen**2,
    )
    pull = np.abs(response.stiffness * (power - response.centre)).max(keepdims=True)
    totals = yield Reduce(sum=np.concatenate(parts)[None], max=pull[None])
    flows, blurs, entries, loose = np.split(totals.sum, np.cumsum(list(map(len, parts)))[:-1])
    hessian = np.empty((len(working), len(working)))
    hessian[upper] = hessian.T[upper] = entries
    missing, allowance = dual.bound - dual.sign * flows[dual.column], blurs[dual.column] + 1e-13
    return _Evaluation(power, missing, allowance, working, hessian, loose, float(totals.max[0]))


def _newton_step(dual: _Dual, point: _Evaluation, prices: Floats) -> Floats:
    """The model's best step within the prices' limits, by holding those that meet one."""
    working = point.working
    scale = np.where(point.loose > 0, point.loose, 1e-200) ** -0.5
    hessian = point.hessian * scale * scale[:, None] + _DAMPING * np.eye(len(working))
    gradient = point.missing[working] * scale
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
