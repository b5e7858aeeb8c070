"""The kinds of problem, and what the rest of the package does differently for each."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from distopt_ros.core import Fleet, Floats, InputError
from distopt_ros.core.algorithms.base import Algorithm
from distopt_ros.core.algorithms.registry import DEFAULT, find_algorithm
from distopt_ros.solving.central import central_optimum
from distopt_ros.solving.on_off import baselines


class ProblemKind(NamedTuple):
    name: str  # as in `Cost.problem` and `Algorithm.problem`
    default_algorithm: str = DEFAULT
    baselines: Collection[str] = ()  # central methods, which `distopt solve` alone can run
    reference: Callable[[Fleet, float], Floats] | None = None  # the answer that NMSE is against
    scored: bool = True  # False if it seeks a decision x, and follows no signal
    staged: bool = True  # whether an instant may be cut into several problems


CONVEX = ProblemKind("convex", DEFAULT, ["central"], lambda *given: central_optimum(*given).power)
ON_OFF = ProblemKind("on-off", "binary-price", baselines.MOST_UNITS, staged=False)
NESTED = ProblemKind("nested", "discrn", scored=False)
KINDS = {kind.name: kind for kind in (CONVEX, ON_OFF, NESTED)}
BASELINES = {name: kind for kind in KINDS.values() for name in kind.baselines}


def kind_of(problem: str) -> ProblemKind:
    """A user's cost and algorithm may agree on a kind of their own."""
    return KINDS.get(problem, ProblemKind(problem))


def distributed_algorithm(name: str | type[Algorithm]) -> type[Algorithm]:
    if name in BASELINES:
        raise InputError(f"{name} is a central baseline; agents cannot run it, but solve can")
    return find_algorithm(name, also=BASELINES)


def is_baseline(name: str | type[Algorithm], kind: ProblemKind, problem: str) -> bool:
    """Whether it is a central method of this kind. One of another kind is refused."""
    if isinstance(name, str) and (solves := BASELINES.get(name, kind)) is not kind:
        raise InputError(f"{name} solves {solves.name} problems, but the costs are {problem}")
    return name in BASELINES
