"""Convex costs, each over an array of agents."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import ClassVar

import numpy as np

from distopt_ros.core.arrays import Bools, Floats, Ints

_HALVINGS = 72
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

    @abstractmethod
    def value(self, p: Floats) -> Floats: ...

    @abstractmethod
    def gradient(self, p: Floats) -> Floats: ...

    def hessian(self, p: Floats) -> Floats:
        width = 1e-5 * (1 + np.abs(p))
        return (self.gradient(p + width) - self.gradient(p - width)) / (2 * width)

    def curvature(self, p_min: Floats, p_max: Floats) -> tuple[Floats, Floats]:
        """Lower and upper bounds on the second derivative between the limits."""
        samples = self.hessian(np.linspace(p_min, p_max, _SAMPLES))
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
        arrays = np.broadcast_arrays(self.a, self.b, self.c)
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

    def value(self, p: Floats) -> Floats:
        return self._derivative(p, 0)

    def gradient(self, p: Floats) -> Floats:
        return self._derivative(p, 1)

    def hessian(self, p: Floats) -> Floats:
        return self._derivative(p, 2)

    def _derivative(self, p: Floats, order: int) -> Floats:
        coefficients = np.polynomial.polynomial.polyder(self.coefficients.T, order)
        return np.asarray(np.polynomial.polynomial.polyval(p, coefficients, tensor=False))


@dataclass(frozen=True, eq=False)
class PiecewiseLinear(Cost):
    """Straight lines between (power, cost) points, and beyond the first and the last."""

    points: Floats  # (n, points, 2), by ascending power

    @property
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
        if self.points.ndim != 3 or self.points.shape[1] < 2 or self.points.shape[2] != 2:
            return np.zeros(len(self.points), dtype=bool)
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

    def _segment(self, p: Floats) -> Ints:
        return np.asarray((self.points[:, 1:-1, 0] <= p[..., None]).sum(axis=-1))


def clip(values: Floats, low: Floats, high: Floats) -> Floats:
    """`np.clip` at a third of its overhead, which is most of the work for one agent."""
    return np.minimum(np.maximum(values, low), high)


def _bisect(rising: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where a non-decreasing function crosses zero, or the nearer end."""
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        above = rising(middle) >= 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return high
