"""Convex costs, each over an array of agents."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from distopt_ros.core.arrays import Bools, Floats, Ints
from distopt_ros.core.errors import InputError

_SAMPLES = 65


@dataclass(frozen=True, eq=False)
class Cost(ABC):
    """The costs f_i of n agents.

    A subclass is a frozen dataclass whose fields are arrays with one row an agent. It needs
    only `value` and `gradient`, written to broadcast over leading axes of `p`; the other
    methods have numerical defaults.
    """

    problem: ClassVar[str] = "convex"  # which algorithms can take it

    def __post_init__(self) -> None:
        for each in fields(self):
            array = np.atleast_1d(np.asarray(getattr(self, each.name), dtype=float))
            object.__setattr__(self, each.name, array)

    def __len__(self) -> int:
        return max((len(getattr(self, f.name)) for f in fields(self)), default=1)

    def broadcast(self, n: int) -> Cost:
        """The cost of n agents, with any field of a single row repeated for all."""
        arrays = {f.name: getattr(self, f.name) for f in fields(self)}
        for name, array in arrays.items():
            if len(array) not in (1, n):
                raise InputError(f"the cost's {name} has {len(array)} rows for {n} agents")
        short = {name: a.repeat(n, axis=0) for name, a in arrays.items() if len(a) != n}
        return replace(self, **short) if short else self

    @abstractmethod
    def value(self, p: Floats) -> Floats: ...

    @abstractmethod
    def gradient(self, p: Floats) -> Floats: ...

    def hessian(self, p: Floats) -> Floats:
        width = 1e-5 * (1 + np.abs(p))
        return (self.gradient(p + width) - self.gradient(p - width)) / (2 * width)

    def curvature(self, p_min: Floats, p_max: Floats) -> tuple[Floats, Floats]:
        """Lower and upper bounds on the second derivative between the limits."""
        powers = np.linspace(p_min, p_max, _SAMPLES)
        samples = np.broadcast_to(self.hessian(powers), powers.shape)
        return np.maximum(samples.min(axis=0), 0), samples.max(axis=0)

    def convex(self, p_min: Floats, p_max: Floats) -> Bools:
        slopes = self.gradient(np.linspace(p_min, p_max, _SAMPLES))
        return np.asarray((np.diff(slopes, axis=0) >= -1e-12 * np.abs(slopes[1:])).all(axis=0))

    def curved(self) -> Bools | bool:
        """Whether supply bends between its kinks, so that interpolating it is not exact."""
        return True

    def kinks(self, p_min: Floats, p_max: Floats) -> Floats:
        """The prices at which supply jumps or changes its slope, ascending; (kinks, n)."""
        return np.array([self.gradient(p_min), self.gradient(p_max)])

    def supply(self, prices: Floats, p_min: Floats, p_max: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest minimiser of f(p) - price * p; each (prices, n)."""
        price = prices[:, None]
        inner = self._inner_supply(price, p_min, p_max)
        first, last = self.gradient(p_min), self.gradient(p_max)
        least = np.where(price <= first, p_min, np.where(price >= last, p_max, inner))
        return least, np.where(price >= last, p_max, least)

    def prox(self, centre: Floats, stiffness: Floats, p_min: Floats, p_max: Floats) -> Floats:
        """The minimiser of f(p) + stiffness * (p - centre)^2 / 2 between the limits."""
        return _bisect(lambda p: self.gradient(p) + stiffness * (p - centre), p_min, p_max)

    def select(self, agents: Ints) -> Cost:
        return replace(self, **{f.name: getattr(self, f.name)[agents] for f in fields(self)})

    def _inner_supply(self, price: Floats, p_min: Floats, p_max: Floats) -> Floats:
        return _bisect(lambda p: self.gradient(p) - price, p_min, p_max)


@dataclass(frozen=True, eq=False)
class Quadratic(Cost):
    """a p^2 / 2 + b p + c. With a = 0 it is linear."""

    a: Floats
    b: Floats
    c: Floats = field(default_factory=lambda: np.zeros(1))

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            arrays = np.broadcast_arrays(self.a, self.b, self.c)
        except ValueError:
            raise InputError("the cost's a, b and c must be of one length") from None
        for name, array in zip("abc", arrays, strict=True):
            object.__setattr__(self, name, array)

    def value(self, p: Floats) -> Floats:
        return (0.5 * self.a * p + self.b) * p + self.c

    def gradient(self, p: Floats) -> Floats:
        return self.a * p + self.b

    def hessian(self, p: Floats) -> Floats:
        return self.a

    def curvature(self, p_min: Floats, p_max: Floats) -> tuple[Floats, Floats]:
        return self.a, self.a

    def convex(self, p_min: Floats, p_max: Floats) -> Bools:
        return self.a >= 0

    def curved(self) -> bool:
        return False

    def prox(self, centre: Floats, stiffness: Floats, p_min: Floats, p_max: Floats) -> Floats:
        return clip((stiffness * centre - self.b) / (self.a + stiffness), p_min, p_max)

    def _inner_supply(self, price: Floats, p_min: Floats, p_max: Floats) -> Floats:
        return clip((price - self.b) / np.maximum(self.a, 1e-150), p_min, p_max)


@dataclass(frozen=True, eq=False)
class QuadraticSine(Cost):
    """a p^2 / 2 + b p + c sin(p + theta), the thesis's non-quadratic cost."""

    a: Floats
    b: Floats
    c: Floats
    theta: Floats

    def value(self, p: Floats) -> Floats:
        return (0.5 * self.a * p + self.b) * p + self.c * np.sin(p + self.theta)

    def gradient(self, p: Floats) -> Floats:
        return self.a * p + self.b + self.c * np.cos(p + self.theta)

    def hessian(self, p: Floats) -> Floats:
        return self.a - self.c * np.sin(p + self.theta)

    def curvature(self, p_min: Floats, p_max: Floats) -> tuple[Floats, Floats]:
        return self.a - np.abs(self.c), self.a + np.abs(self.c)

    def convex(self, p_min: Floats, p_max: Floats) -> Bools:
        return self.a >= np.abs(self.c)


@dataclass(frozen=True, eq=False)
class Polynomial(Cost):
    """The sum over k of coefficients[k] p^k."""

    coefficients: Floats  # (n, degree + 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.coefficients.ndim != 2:
            raise InputError("a polynomial cost needs one list of coefficients for each agent")

    def value(self, p: Floats) -> Floats:
        return self._derivative(p, 0)

    def gradient(self, p: Floats) -> Floats:
        return self._derivative(p, 1)

    def hessian(self, p: Floats) -> Floats:
        return self._derivative(p, 2)

    def _derivative(self, p: Floats, order: int) -> Floats:
        total = np.zeros(len(self.coefficients)) * p
        for k in reversed(range(order, self.coefficients.shape[1])):
            total = total * p + math.perm(k, order) * self.coefficients[:, k]
        return total


@dataclass(frozen=True, eq=False)
class PiecewiseLinear(Cost):
    """Straight lines between (power, cost) points, and beyond the first and the last."""

    points: Floats  # (n, points, 2), by ascending power

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.points.ndim != 3 or self.points.shape[1] < 2 or self.points.shape[2] != 2:
            raise InputError(
                "a piecewise-linear cost needs two or more [power, cost] points for each agent"
            )

    @cached_property
    def slopes(self) -> Floats:
        steps = np.diff(self.points, axis=1)
        return steps[..., 1] / steps[..., 0]

    def value(self, p: Floats) -> Floats:
        start = self.points[np.arange(len(self.points)), self._segment(p)]
        return start[..., 1] + self.gradient(p) * (p - start[..., 0])

    def gradient(self, p: Floats) -> Floats:
        return self.slopes[np.arange(len(self.points)), self._segment(p)]

    def hessian(self, p: Floats) -> Floats:
        return np.zeros(len(self.points))

    def convex(self, p_min: Floats, p_max: Floats) -> Bools:
        with np.errstate(all="ignore"):
            rising = np.diff(self.slopes, axis=1) >= -1e-9 * np.abs(self.slopes[:, 1:])
        return np.asarray((np.diff(self.points[..., 0], axis=1) > 0).all(1) & rising.all(1))

    def curved(self) -> bool:
        return False

    def kinks(self, p_min: Floats, p_max: Floats) -> Floats:
        return np.sort(self.slopes, axis=1).T

    def supply(self, prices: Floats, p_min: Floats, p_max: Floats) -> tuple[Floats, Floats]:
        corners = self.points[..., 0].copy()
        corners[:, 0], corners[:, -1] = -np.inf, np.inf
        agents, price, slopes = np.arange(len(corners)), prices[:, None, None], self.slopes
        least = corners[agents, (slopes < price).sum(axis=-1)]
        most = corners[agents, (slopes <= price).sum(axis=-1)]
        return clip(least, p_min, p_max), clip(most, p_min, p_max)

    def prox(self, centre: Floats, stiffness: Floats, p_min: Floats, p_max: Floats) -> Floats:
        on_line = centre[:, None] - self.slopes / stiffness[:, None]
        on_line[:, :-1] = np.minimum(on_line[:, :-1], self.points[:, 1:-1, 0])
        return clip(on_line.max(axis=1), p_min, p_max)

    def _segment(self, p: Floats) -> Ints:
        return np.asarray((self.points[:, 1:-1, 0] <= p[..., None]).sum(axis=-1))


def clip(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """`np.clip` at a third of its overhead, which is most of the work for one agent."""
    return np.minimum(np.maximum(values, low), high)


def _bisect(rising: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where a non-decreasing function crosses zero, or the nearer end.

    It halves in the order of floats, which finds the last digit however wide the limits are.
    """
    left, right = (_mirror(np.asarray(end, dtype=float).view(np.int64)) for end in (low, high))
    for _ in range(65):
        middle = (left >> 1) + (right >> 1) + (left & right & 1)
        above = rising(_mirror(middle).view(float)) >= 0
        left, right = np.where(above, left, middle), np.where(above, middle, right)
    return _mirror(right).view(float)


def _mirror(bits: Ints) -> Ints:
    """Turns the bits of floats into integers of the same order, and back."""
    return bits ^ ((bits >> 63) & (2**63 - 1))
