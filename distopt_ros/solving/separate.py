"""Runs each agent apart, on its own data and its messages, and holds it to the vector form."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import (
    Fleet,
    Floats,
    Laplacian,
    Neighbourhood,
    Neighbours,
    Reduce,
    Steps,
    Swap,
)
from distopt_ros.core.algorithms.base import Algorithm, Outcome
from distopt_ros.core.errors import InputError, NotLocalError
from distopt_ros.core.requests import FOLDS, Totals, along_links

MOST_SEPARATE_AGENTS = 1000
# Of a value, and of the largest beside it so far. Arrays of other lengths may round otherwise.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-9
_HUGE = 1e100
_ADVICE = (
    "Look there for what spans agents, such as .sum(), .mean(), len(), an index, or random "
    "numbers that are not drawn from (seed, rank). Ask for it with Reduce, Laplacian or Swap."
)


class _Ended(NamedTuple):
    outcome: Outcome


class _DifferenceError(Exception):
    """What differs, in words that `SeparateAgents` puts a place to."""


class SeparateAgents:
    """Each of `alone` has one agent. `together` has them all, and is given the same answers."""

    def __init__(self, together: Algorithm, alone: Sequence[Algorithm]) -> None:
        self._together, self._alone = together, alone
        self._largest: dict[object, Floats] = {}

    def solve(self, fleet: Fleet, demand: Floats) -> Steps[Outcome]:
        """Raises NotLocalError at the first difference. `together.power` ends as the agents'."""
        whole = self._together.solve(fleet, demand.copy())
        own = [
            each.solve(fleet.select(np.array([agent])), demand[[agent]])
            for agent, each in enumerate(self._alone)
        ]
        answer: Any = None
        since = "its start"
        while True:
            parts = [_part(answer, agent) for agent in range(len(own))]
            wanted = _resume(whole, answer)
            until = "its end" if isinstance(wanted, _Ended) else _place(whole)
            try:
                asked = list(map(_resume_alone, range(len(own)), own, parts))
                self._compare_kinds(wanted, asked)
                self._compare("power", self._together.power, self._powers(), "agent {}".format)
                if isinstance(wanted, _Ended):
                    self._together.power = self._powers()
                    return self._outcome(wanted.outcome, [each.outcome for each in asked])
                answer = yield from self._ask(wanted, asked)
            except _DifferenceError as difference:
                self._together.power = self._powers()
                raise NotLocalError(
                    f"{type(self._together).__name__} is not local: {difference}. "
                    f"That arose between {since} and {until}. {_ADVICE}"
                ) from difference.__cause__
            since = until

    def _powers(self) -> Floats:
        return np.array([np.ravel(each.power)[0] for each in self._alone], dtype=float)

    def _compare_kinds(self, wanted: Any, asked: list[Any]) -> None:
        for agent, request in enumerate(asked):
            if (own := _kind(request)) != (kind := _kind(wanted)):
                raise _DifferenceError(
                    f"on its own agent {agent} {own}, but in one array it {kind}"
                )

    def _ask(self, wanted: Any, asked: list[Any]) -> Steps[Any]:
        if isinstance(wanted, Reduce):
            return (yield self._joined_sum(wanted, asked))
        if not isinstance(wanted, Laplacian | Swap):
            return (yield wanted)
        values = np.concatenate([request.values for request in asked])
        whose: Callable[[int], str] = "agent {}".format
        if isinstance(wanted, Swap) and wanted.per_link:
            links = yield Neighbours()
            along_links(wanted, links)
            whose = lambda row: f"agent {links.agent[row]} for agent {links.neighbour[row]}"  # noqa: E731
        self._compare(f"{type(wanted).__name__} value", wanted.values, values, whose)
        return (yield wanted._replace(values=values))

    def _joined_sum(self, wanted: Reduce, asked: list[Reduce]) -> Reduce:
        parts = [None if each[0] is None else np.vstack(each) for each in zip(*asked, strict=True)]
        for name, fold, whole, rows in zip(Reduce._fields, FOLDS, wanted, parts, strict=True):
            if whole is not None and rows is not None:
                together, apart = (fold.reduce(each, keepdims=True) for each in (whole, rows))
                self._compare(f"Reduce({name}=...)", together, apart, lambda _: "the fleet", rows)
        return Reduce(*parts)

    def _outcome(self, wanted: Outcome, outcomes: list[Outcome]) -> Outcome:
        for name in ("converged", "shortfall"):
            own = np.array([getattr(each, name) for each in outcomes], dtype=float)
            whole = np.full(len(own), float(getattr(wanted, name)))
            self._compare(f"Outcome.{name}", whole, own, "agent {}".format, self._powers())
        return wanted

    def _compare(
        self,
        what: str,
        whole: Floats,
        own: Floats,
        whose: Callable[[int], str],
        beside: Floats | None = None,
    ) -> None:
        if np.shape(whole) != own.shape:
            shapes = f"{own.shape} from the agents on their own, but {np.shape(whole)} in one array"
            raise _DifferenceError(f"the {what} has the shape {shapes}")
        sizes, key = np.abs(own if beside is None else beside), (what, own.shape[1:])
        largest = np.where(sizes < _HUGE, sizes, 0).max(axis=0, initial=0)
        largest = self._largest[key] = np.maximum(self._largest.get(key, 0), largest)
        same = np.abs(whole - own) <= _RELATIVE * np.abs(own) + _ABSOLUTE * largest
        if not (same := same | ~((np.abs(own) < _HUGE) | (np.abs(whole) < _HUGE))).all():
            at = tuple(np.argwhere(~same)[0])
            column = f", column {at[1]}," if len(at) > 1 else ""
            raise _DifferenceError(
                f"the {what}{column} of {whose(int(at[0]))} is {own[at]:.9g} when each agent has "
                f"only its own data and its messages, but {whole[at]:.9g} with all in one array"
            )


def require_separable(fleet: Fleet) -> None:
    if len(fleet) > MOST_SEPARATE_AGENTS:
        raise InputError(f"at most {MOST_SEPARATE_AGENTS:,} agents can be run apart")


def _resume(steps: Steps[Outcome], answer: Any) -> Any:
    try:
        return steps.send(answer)
    except StopIteration as stop:
        if not isinstance(stop.value, Outcome):
            raise InputError(f"solve must return an Outcome, not {stop.value!r}") from None
        return _Ended(stop.value)


def _part(answer: Any, agent: int) -> Any:
    """The agent's own copy of what it is sent."""
    if isinstance(answer, Totals):
        return Totals(answer.sum.copy(), answer.max.copy(), answer.min.copy(), answer.network)
    if isinstance(answer, Neighbourhood):
        rows = slice(*np.searchsorted(answer.agent, [agent, agent + 1]))
        own = {name: each[rows].copy() for name, each in vars(answer).items() if name != "agents"}
        return Neighbourhood(agents=1, **own | {"agent": 0 * own["agent"]})
    return None if answer is None else answer[[agent]]


def _resume_alone(agent: int, steps: Steps[Outcome], answer: Any) -> Any:
    try:
        return _resume(steps, answer)
    except Exception as error:
        raise _DifferenceError(f"agent {agent} raises {error!r} only when on its own") from error


def _kind(request: Any) -> str:
    """What must be alike for all agents."""
    if isinstance(request, _Ended):
        return "returns"
    if not hasattr(request, "_asdict"):
        return f"yields a {type(request).__name__}"
    parts = {name: part for name, part in request._asdict().items() if np.ndim(part) or part}
    widths = (
        f"{name} of width {np.shape(part)[1]}" if np.ndim(part) > 1 else name
        for name, part in parts.items()
    )
    return f"yields {type(request).__name__}({', '.join(widths)})"


def _place(steps: Any) -> str:
    """The line at which a generator waits, inside any that it yields from."""
    while hasattr(getattr(steps, "gi_yieldfrom", None), "gi_frame"):
        steps = steps.gi_yieldfrom
    frame = steps.gi_frame
    return f"the yield at {Path(frame.f_code.co_filename).name}:{frame.f_lineno}"
