"""`dual-newton`: the default algorithm, which is exact."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from distopt_ros.core import FAR, Fleet, Floats, Reduce, Steps, Totals, clip, columns
from distopt_ros.core.algorithms.base import Algorithm, Outcome, Setup
from distopt_ros.core.requests import FOLDS

_SPREAD = np.array([-32, -8, -2, -0.7, 0, 0.7, 2, 8, 32])  # in recent moves of the price
_TRIALS = len(_SPREAD) + 2
_EPSILON = float(np.finfo(float).eps)
_PRECISION = 1e-13  # relative, in power
_BLOCK = 2048  # agents whose supplies fit the processor's cache
_Supply = Callable[[int], Floats]  # gives a row of `_local_supply`


class _Point(NamedTuple):
    """A point of the supply curve."""

    price: float
    total: float
    local: Floats


class _Bracket(NamedTuple):
    """Two neighbouring trials around the demand, and what is known between them."""

    low: _Point
    high: _Point
    after_low: _Point  # the curve is straight from `low` to here,
    before_high: _Point  # and from here to `high`
    slopes: tuple[float, float]


class DualNewton(Algorithm):
    """Newton's method on the price λ, safeguarded by a bracket.

        sᵢ(λ) = argmin fᵢ(p) − λ p within the limits,    S = Σ sᵢ
        λ ← λ + (demand − S(λ)) / S′(λ)

    One sum along the tree evaluates S and its slope at several trial prices, and finds the first
    and the last kink between neighbouring trials. If the demand falls on a stretch without kinks,
    the Newton step is exact and the agents are done; if not, the next trials gather round the
    Newton point inside the bracket, beside midpoints that guarantee progress.

    The answer always blends two allocations whose sums are known, so it meets the demand to
    rounding, and agents whose costs tie share in proportion to what they offer at that price.

    Options: none.

    >>> from distopt_ros import Quadratic, solve
    >>> problem = Quadratic(a=[0.5, 1.5, 4], b=0.5), [0.2, 2.5, 1.5], [1, 6, 4], 6
    >>> found = solve(*problem, algorithm="dual-newton")
    >>> found.setpoints.round(6).tolist()
    [1.0, 3.5, 1.5]

    Reference: it is ours, a distributed form of economic dispatch by equal incremental cost.
    docs/algorithms.md describes it.
    """

    brief = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._price, self._move = 0.0, 0.0

    def solve(self, fleet: Fleet, demand: Floats) -> Steps[Outcome]:
        prices, polished = self._opening(), False
        while True:
            request, supply = _survey(fleet, prices, demand, (self._price, self._move))
            totals = yield request
            target = float(totals.sum[-1])
            if (totals.max[-2:] != totals.min[-2:]).any():
                # An agent that was away tried other prices, so these sums mean nothing.
                self._price, self._move = totals.max[-2:].tolist()
                prices = self._opening()
                continue
            least, most = totals.sum[:_TRIALS], totals.sum[_TRIALS : 2 * _TRIALS]
            if prices[0] == -FAR and target <= least[0]:
                return self._saturate(fleet.p_min, target - least[0])
            if prices[-1] == FAR and target >= most[-1]:
                return self._saturate(fleet.p_max, target - most[-1])
            bracket = _bracket(prices, supply, totals, target)
            ends = _straight_stretch(bracket, target)
            price, power = _blend(*(ends or (bracket.low, bracket.high)), target)
            self.power = clip(power, fleet.p_min, fleet.p_max)
            if ends is None:
                prices = _refine(bracket, target)
            elif polished or ends[0].price == ends[1].price or _close(*ends, target):
                yield from self._balance(fleet, *ends, target)
                self._remember(price)
                return Outcome()
            else:
                prices, polished = _trials(bracket, [price] * (_TRIALS - 4)), True

    def _balance(self, fleet: Fleet, low: _Point, high: _Point, target: float) -> Steps[None]:
        """Blend again between nearer ends, where one price spans a vast range of power."""
        while not _close(low, high, target):
            reach = 1e-12 * min(target - low.total, high.total - target)
            ends = [clip(self.power + side * reach, low.local, high.local) for side in (-1, 1)]
            sums = (yield Reduce(sum=columns(*ends))).sum.tolist()
            low, high = (_Point(low.price, sums[k], ends[k]) for k in (0, 1))
            self.power = clip(_blend(low, high, target)[1], fleet.p_min, fleet.p_max)

    def _opening(self) -> Floats:
        move = max(self._move, 1e-6 * abs(self._price)) or 1.0
        return np.concatenate([[-FAR], self._price + move * _SPREAD, [FAR]])

    def _remember(self, price: float) -> None:
        self._move = 0.7 * self._move + 0.3 * abs(price - self._price)
        self._price = self.details["price"] = price

    def _saturate(self, limit: Floats, shortfall: float) -> Outcome:
        self.power = limit
        self.details.pop("price", None)
        return Outcome(shortfall=float(shortfall))


def _survey(
    fleet: Fleet, prices: Floats, demand: Floats, memory: tuple[float, float]
) -> tuple[Reduce, _Supply]:
    """Many agents are summed by blocks, and only the rows that are asked for are made again."""
    if len(demand) <= _BLOCK:
        supply = _local_supply(fleet, prices, demand)
        return _request(fleet, prices, supply, memory), supply.__getitem__
    folded = []
    for agents in np.array_split(np.arange(len(demand)), len(demand) // _BLOCK + 1):
        part, _ = _survey(fleet.select(agents), prices, demand[agents], memory)
        folded.append([fold.reduce(np.asarray(x)) for fold, x in zip(FOLDS, part, strict=True)])
    at_trial = cache(lambda trial: _local_supply(fleet, prices[[trial]], demand))
    request = Reduce(*map(np.array, zip(*folded, strict=True)))
    return request, lambda row: at_trial(row % _TRIALS)[row // _TRIALS]


def _local_supply(fleet: Fleet, prices: Floats, demand: Floats) -> Floats:
    """Rows: least and most supply, its slopes below and above each price, and the demand."""
    least, most = fleet.cost.supply(prices, fleet.p_min, fleet.p_max)
    price = prices[:, None]
    first, last = fleet.cost.gradient(fleet.p_min), fleet.cost.gradient(fleet.p_max)
    curvature = fleet.cost.hessian(least)
    slope = (curvature > 1e-100) / np.maximum(curvature, 1e-100)
    below = slope * ((first < price) & (price <= last))
    above = slope * ((first <= price) & (price < last))
    return np.concatenate([least, most, below, above, demand[None]])


def _request(fleet: Fleet, prices: Floats, supply: Floats, memory: tuple[float, float]) -> Reduce:
    first, last = kinks_between(fleet, prices, spare=len(memory))
    first[-2], first[-1] = last[-2], last[-1] = memory
    return Reduce(sum=supply.T, max=last.T, min=first.T)


def kinks_between(fleet: Fleet, prices: Floats, spare: int = 0) -> tuple[Floats, Floats]:
    """Each agent's first and last kink in each gap between prices, and `spare` rows more."""
    left, right, gaps = prices[:-1, None], prices[1:, None], len(prices) - 1
    first = np.full((gaps + spare, len(fleet)), FAR)
    last = np.full((gaps + spare, len(fleet)), -FAR)
    kinks = fleet.cost.kinks(fleet.p_min, fleet.p_max)
    movable = fleet.p_min < fleet.p_max
    for kink in kinks:
        inside = (left < kink) & (kink < right) & movable
        np.minimum(first[:gaps], kink, out=first[:gaps], where=inside)
        np.maximum(last[:gaps], kink, out=last[:gaps], where=inside)
    if (curved := fleet.cost.curved()) is not False and np.any(curved):
        start, end = np.maximum(left, kinks[0]), np.minimum(right, kinks[-1])
        np.copyto(first[:gaps], start, where=curved & (start < end))
        np.copyto(last[:gaps], end, where=curved & (start < end))
    return first, last


def _bracket(prices: Floats, supply: _Supply, totals: Totals, target: float) -> _Bracket:
    least, most, below, above = (k * _TRIALS for k in range(4))
    sums = totals.sum.tolist()

    def point(trial: int, rows: int) -> _Point:
        return _Point(float(prices[trial]), sums[rows + trial], supply(rows + trial))

    def extend(start: _Point, row: int, price: float) -> _Point:
        run = price - start.price
        return _Point(price, start.total + sums[row] * run, start.local + supply(row) * run)

    trial = next((k for k in range(_TRIALS) if sums[most + k] >= target), _TRIALS - 1)
    if sums[least + trial] <= target or trial == 0:  # The demand falls on a jump.
        low, high = point(trial, least), point(trial, most)
        return _Bracket(low, high, high, high, (0.0, 0.0))
    low, high = point(trial - 1, most), point(trial, least)
    first, last = float(totals.min[trial - 1]), float(totals.max[trial - 1])
    if first > last:
        return _Bracket(low, high, high, high, (0.0, 0.0))
    rising, falling = above + trial - 1, below + trial
    slopes = sums[rising], sums[falling]
    return _Bracket(low, high, extend(low, rising, first), extend(high, falling, last), slopes)


def _straight_stretch(bracket: _Bracket, target: float) -> tuple[_Point, _Point] | None:
    """Two points around the demand between which blending is optimal, if there are any."""
    low, high, after_low, before_high, slopes = bracket
    scale = max(abs(low.total), abs(high.total))
    if (
        after_low is high
        or high.total - low.total <= _PRECISION * scale
        or high.price - low.price <= 2 * _EPSILON * abs(low.price)
        or high.price - low.price <= 1e-300
    ):
        return low, high
    # A steep slope magnifies the rounding of a price; then only evaluated points will do.
    blur = sum(slopes) * _EPSILON * max(abs(after_low.price), abs(before_high.price))
    if blur > _PRECISION * scale:
        return None
    if target <= after_low.total:
        return low, after_low
    if target >= before_high.total:
        return before_high, high
    return (after_low, before_high) if after_low.price == before_high.price else None


def _blend(low: _Point, high: _Point, target: float) -> tuple[float, Floats]:
    near, far = (low, high) if target - low.total <= high.total - target else (high, low)
    share = (target - near.total) / (far.total - near.total) if far.total != near.total else 0.0
    return (
        near.price + share * (far.price - near.price),
        near.local + share * (far.local - near.local),
    )


def _close(low: _Point, high: _Point, target: float) -> bool:
    """Whether blending is free of cancellation, which very wide limits can cause."""
    return min(target - low.total, high.total - target) <= 1e3 * max(abs(target), 1.0)


def _refine(bracket: _Bracket, target: float) -> Floats:
    low, high = bracket.after_low, bracket.before_high
    width = high.price - low.price
    rise = high.total - low.total
    secant = low.price + width * ((target - low.total) / rise if rise > 0 else 0.5)
    near = int(high.total - target < target - low.total)
    start, slope = (low, high)[near], bracket.slopes[near]
    newton = start.price + (target - start.total) / slope if slope > 0 else FAR
    guess = newton if low.price < newton < high.price else secant
    doubt = abs(guess - secant) or width / 16
    around = [guess + k * doubt for k in (-1, -1 / 16, 0, 1 / 16, 1)]
    return _trials(bracket, [*around, low.price + width / 2, binary_middle(low.price, high.price)])


def _trials(bracket: _Bracket, inner: list[float]) -> Floats:
    """The old ends stay, so that rounding cannot push the demand out of the bracket."""
    low, high = bracket.low.price, bracket.high.price
    prices = [low, bracket.after_low.price, *inner, bracket.before_high.price, high]
    return np.array(sorted(min(max(price, low), high) for price in prices))


def binary_middle(low: float, high: float) -> float:
    """The middle in the order of floats: 64 such halvings end any search, at any scale."""
    if low < 0 < high:
        return 0.0
    bits = np.abs(np.array([low, high])).view(np.int64)
    middle = float((bits[:1] // 2 + bits[1:] // 2).view(np.float64)[0])
    return middle if high > 0 else -middle
