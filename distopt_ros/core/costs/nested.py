"""Costs f_i(x, p) of the nested problem: x is a shared decision, and p the agent's power."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import ClassVar

import numpy as np

from distopt_ros.core import Cost, Floats, InputError, Ints
from distopt_ros.core.costs.mixed import Mixed

_WIDTH = 1e-4  # relative; wide enough to take a difference of differences


@dataclass(frozen=True, eq=False)
class NestedCost(Cost):
    """Costs that are strongly convex in p, and each agent's random part χ of the demand.

    A subclass is a frozen dataclass whose fields have one row an agent. It needs only
    `value_at`; the derivatives have numerical defaults. In every method x is (n, dimension)
    and p is (samples, n). As a plain `Cost` it is f_i(0, p).
    """

    problem: ClassVar[str] = "nested"

    chi: Floats = field(default_factory=lambda: np.zeros((1, 2)), kw_only=True)  # least, most
    samples: Floats = field(default_factory=lambda: np.zeros((1, 1)), kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        arrays = {each.name: getattr(self, each.name) for each in fields(self)}
        n = max(map(len, arrays.values()))
        for name, array in arrays.items():
            if len(array) not in (1, n):
                raise InputError(f"the cost's {name} has {len(array)} rows for {n} agents")
            object.__setattr__(self, name, np.broadcast_to(array, (n, *array.shape[1:])))
        if self.chi.shape[1:] != (2,) or (self.chi[:, 0] > self.chi[:, 1]).any():
            raise InputError("the cost's chi must be [least, most]")
        self.require_lists("samples")

    @property
    def dimension(self) -> int:
        """The length of x."""
        return 1

    @abstractmethod
    def value_at(self, x: Floats, p: Floats) -> Floats:
        """f_i(x_i, p_i); (samples, n)."""

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """For a cost of one agent, `count` values of χ: uniform on `chi`, plus one of `samples`."""
        least, most = self.chi[0]
        return rng.uniform(least, most, count) + rng.choice(self.samples[0], count)

    def gradient_p(self, x: Floats, p: Floats) -> Floats:
        return _along_p(self.value_at, x, p)

    def gradient_x(self, x: Floats, p: Floats) -> Floats:
        """(samples, n, dimension)."""
        return _along_x(self.value_at, x, p)

    def hessian_pp(self, x: Floats, p: Floats) -> Floats:
        return _along_p(self.gradient_p, x, p)

    def hessian_px(self, x: Floats, p: Floats) -> Floats:
        """(samples, n, dimension)."""
        return _along_x(self.gradient_p, x, p)

    def hessian_xx(self, x: Floats, p: Floats) -> Floats:
        """(samples, n, dimension, dimension)."""
        return _along_x(self.gradient_x, x, p)

    def value(self, p: Floats) -> Floats:
        return self.value_at(self._origin(), np.atleast_2d(p)).reshape(p.shape)

    def gradient(self, p: Floats) -> Floats:
        return self.gradient_p(self._origin(), np.atleast_2d(p)).reshape(p.shape)

    def require_lists(self, *names: str) -> None:
        for name in names:
            if getattr(self, name).ndim != 2:
                raise InputError(f"the cost's {name} must be a list of numbers")

    def _origin(self) -> Floats:
        return np.zeros((len(self.chi), self.dimension))


@dataclass(frozen=True, eq=False)
class NestedSquare(NestedCost):
    """(shift · x + p - preferred)^2: the thesis's EV driver, whom a credit x makes charge less."""

    shift: Floats  # (n, dimension)
    preferred: Floats

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_lists("shift")
        if self.preferred.ndim != 1:
            raise InputError("the cost's preferred must be one number")

    @property
    def dimension(self) -> int:
        return self.shift.shape[1]

    def value_at(self, x: Floats, p: Floats) -> Floats:
        return self.gradient_p(x, p) ** 2 / 4

    def gradient_p(self, x: Floats, p: Floats) -> Floats:
        return 2 * ((self.shift * x).sum(axis=1) + p - self.preferred)

    def gradient_x(self, x: Floats, p: Floats) -> Floats:
        return self.gradient_p(x, p)[..., None] * self.shift


@dataclass(frozen=True, eq=False)
class NestedPolynomial(NestedCost):
    """alpha(x) p^2 / 2 + beta(x) p + gamma(x), with coefficients by ascending power of x."""

    alpha: Floats  # (n, degree + 1), as are the others
    beta: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    gamma: Floats = field(default_factory=lambda: np.zeros((1, 1)))

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_lists("alpha", "beta", "gamma")

    def value_at(self, x: Floats, p: Floats) -> Floats:
        return (_at(self.alpha, x) * p / 2 + _at(self.beta, x)) * p + _at(self.gamma, x)

    def gradient_p(self, x: Floats, p: Floats) -> Floats:
        return _at(self.alpha, x) * p + _at(self.beta, x)


def parts(cost: Cost) -> list[tuple[Ints | slice, NestedCost]]:
    """The agents of each type of cost in a fleet, with that cost."""
    found: list[tuple[Ints | slice, NestedCost]] = []
    for agents, part in cost.parts if isinstance(cost, Mixed) else [(slice(None), cost)]:
        if not isinstance(part, NestedCost):
            raise InputError(
                f"discrn needs a nested cost f(x, p) for every agent, not a {part.problem} one; "
                "see the scenario ev_cloudy"
            )
        found.append((agents, part))
    return found


def evaluate(cost: Cost, method: str, x: Floats, p: Floats) -> Floats:
    """Call a method of `NestedCost` on a fleet whose agents may have several types of cost."""
    if not isinstance(cost, Mixed):
        return getattr(cost, method)(x, p)
    pieces = [(i, getattr(part, method)(x[i], p[:, i])) for i, part in cost.parts]
    whole = np.empty((*p.shape, *pieces[0][1].shape[2:]))
    for agents, piece in pieces:
        whole[:, agents] = piece
    return whole


def _at(coefficients: Floats, x: Floats) -> Floats:
    return (coefficients * x ** np.arange(coefficients.shape[1])).sum(axis=1)


def _along_p(function: Callable[[Floats, Floats], Floats], x: Floats, p: Floats) -> Floats:
    width = _WIDTH * (1 + np.abs(p))
    return (function(x, p + width) - function(x, p - width)) / (2 * width)


def _along_x(function: Callable[[Floats, Floats], Floats], x: Floats, p: Floats) -> Floats:
    """Central differences in each coordinate of x, along a new last axis."""
    slopes = []
    for k, axis in enumerate(np.eye(x.shape[1])):
        width = _WIDTH * (1 + np.abs(x[:, k : k + 1]))
        change = function(x + width * axis, p) - function(x - width * axis, p)
        slopes.append(change / (2 * width.reshape(-1, *[1] * (change.ndim - 2))))
    return np.stack(slopes, axis=-1)
