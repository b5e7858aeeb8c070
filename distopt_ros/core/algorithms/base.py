"""The interface of a distributed algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from distopt_ros.core import Fleet, Floats, Graph, InputError, Ints, Steps, curvature_bounds

Options = Mapping[str, Any]


@dataclass(frozen=True)
class Tuning:
    """What is worked out once, offline, with the whole fleet in view."""

    weights: Floats | None = None  # one a link; None means 1
    constants: Mapping[str, float] = field(default_factory=dict)  # the same for every agent
    local: Mapping[str, Floats] = field(default_factory=dict)  # one row an agent


@dataclass(frozen=True)
class Setup:
    """All that an algorithm knows before it starts, for its local agents."""

    rank: Ints  # a number that no other agent has
    options: Options
    constants: Mapping[str, float]
    local: Mapping[str, Floats]
    seed: int = 0  # draw from (seed, rank), so that each agent's draws are its own


@dataclass(frozen=True)
class Outcome:
    converged: bool = True
    shortfall: float = 0.0  # the demand beyond the fleet's reach, signed


class Algorithm(ABC):
    """An algorithm over arrays of local agents: one in a node, all in the simulator.

    `solve` may be abandoned at any yield, and called again with other neighbours, limits or
    costs. Whatever it keeps on `self` for a warm start must tolerate that. Agents must ask
    for the same things in the same order, so branch on `Totals` and constants only.
    """

    defaults: ClassVar[Options] = {}  # the options, with their default values
    weighting: ClassVar[Literal["unit", "newton", "gradient"]] = "unit"
    problem: ClassVar[str] = "convex"  # as in `Cost.problem`
    respects_limits: ClassVar[bool] = True
    minimises_cost: ClassVar[bool] = True
    brief: ClassVar[bool] = False  # a few `Reduce`s, of which the first may be made in advance
    tolerates: ClassVar[Collection[str]] = ()  # of `conditions.IMPAIRMENTS`

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.power: Floats = np.zeros(len(setup.rank))  # the best answer so far
        # Anything else worth reporting: a number, or an array with one row an agent.
        self.details: dict[str, float | Floats] = {}

    @classmethod  # noqa: B027
    def check_options(cls, options: Options) -> None:
        """Raise InputError for values that have the right type but make no sense."""

    @classmethod
    def check_fleet(cls, fleet: Fleet) -> None:
        """Raise InputError for costs of another kind of problem."""
        if fleet.cost.problem != cls.problem:
            raise InputError(
                f"this algorithm solves {cls.problem} problems, "
                f"but the costs are {fleet.cost.problem}"
            )

    @classmethod
    def hessian_bounds(cls, fleet: Fleet, options: Options) -> tuple[Floats, Floats]:
        """The curvatures for which edge weights are designed."""
        return curvature_bounds(fleet)

    @classmethod
    def tune(cls, fleet: Fleet, graph: Graph, weights: Floats | None, options: Options) -> Tuning:
        """Derive constants offline. `weights` were designed as `weighting` asks."""
        return Tuning(weights)

    @classmethod
    def summarise(cls, details: Mapping[str, Floats]) -> dict[str, float | list[float]]:
        """Condense an instant's details, each with one row an agent, for the monitor.

        Numbers become curves in the report; the last list of each name goes in the summary.
        """
        return {name: values.mean(axis=0).tolist() for name, values in details.items()}

    @abstractmethod
    def solve(self, fleet: Fleet, demand: Floats) -> Steps[Outcome]:
        """Allocate the network-wide sum of `demand`, keeping `self.power` up to date."""
