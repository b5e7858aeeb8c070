"""Circuits: limits on the power of groups of agents, which may nest and overlap."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from distopt_ros.core.arrays import Bools, Floats
from distopt_ros.core.errors import InputError, unknown
from distopt_ros.core.problems import LARGEST
from distopt_ros.core.rows import Rows, require_size

MOST_CIRCUITS = 1000
LIMITS = ("max_import", "max_export", "load")


@dataclass(frozen=True)
class Circuit:
    """A breaker, a panel, a transformer or a phase. A limit of None is no limit."""

    name: str
    members: Sequence[int] = ()  # agents, by position; those of its children count too
    parent: str | None = None
    max_import: float | None = None
    max_export: float | None = None
    load: float = 0.0  # drawn in it beside its children's loads, and controlled by nobody


class CircuitError(InputError):
    """A refusal, with the position of the circuit at fault and its key."""

    def __init__(self, cause: str, circuit: int, key: str) -> None:
        super().__init__(cause)
        self.circuit, self.key = circuit, key


class Layout(NamedTuple):
    """Checked circuits, as arrays."""

    names: list[str]
    members: Bools  # (agents, circuits)
    inside: Bools  # (circuits, circuits): whether the first is the second, or lies in it
    limits: Floats  # (circuits, LIMITS)

    def rows(self) -> Rows:
        max_import, max_export, load = self.limits.T
        load = load @ self.inside
        return Rows.of(self.members.T, load - max_import, load + max_export, self.names)


def lay_out(circuits: Sequence[Circuit], agents: int) -> Layout:
    if len(circuits) > MOST_CIRCUITS:
        raise InputError(f"{len(circuits):,} circuits are more than {MOST_CIRCUITS:,}")
    require_size(agents, len(circuits))
    index: dict[str, int] = {}
    for k, circuit in enumerate(circuits):
        if not isinstance(circuit, Circuit):
            raise InputError(f"each of the circuits must be a Circuit, not {circuit!r:.80}")
        if index.setdefault(circuit.name, k) != k:
            raise CircuitError(f"the circuit {circuit.name!r} is given twice", k, "name")
    members = np.zeros((agents, len(circuits)), dtype=bool)
    inside = np.zeros((len(circuits), len(circuits)), dtype=bool)
    for k, circuit in enumerate(circuits):
        own = np.asarray(list(circuit.members))
        if own.size and not (own.dtype.kind in "iu" and 0 <= own.min() <= own.max() < agents):
            cause = f"the members of circuit {circuit.name!r} must be from 0 to {agents - 1}"
            raise CircuitError(cause, k, "members")
        inside[k, _ancestry(k, circuits, index)] = True
        members[np.ix_(own.astype(int), inside[k])] = True
    limits = [[_limit(each, k, key) for key in LIMITS] for k, each in enumerate(circuits)]
    return Layout(list(index), members, inside, np.array(limits).reshape(-1, len(LIMITS)))


def members_by_name(
    names: Sequence[str], chosen: Sequence[Sequence[str]], refuse: Callable[[str, int], InputError]
) -> list[list[int]]:
    """From the circuits that each agent has `chosen`. `refuse` is given the cause and the agent."""
    members: dict[str, list[int]] = {name: [] for name in names}
    for agent, own in enumerate(chosen):
        for name in own:
            if name not in members:
                cause = f"unknown circuit {name!r}; there are no circuits"
                raise refuse(unknown("circuit", name, names) if names else cause, agent)
            members[name].append(agent)
    return [members[name] for name in names]


def check_limit(key: str, value: object) -> float:
    """One of `LIMITS`, as a float."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if key == "load" and not abs(number) <= LARGEST:
        raise InputError(f"load must be a finite number, not {value!r}")
    if key != "load" and not number >= 0:
        raise InputError(f"{key} must be a number of at least 0, not {value!r}")
    return number if number <= LARGEST else math.inf


def _limit(circuit: Circuit, position: int, key: str) -> float:
    value = getattr(circuit, key)
    try:
        return check_limit(key, math.inf if value is None and key != "load" else value)
    except InputError as error:
        raise CircuitError(f"circuit {circuit.name!r}: {error}", position, key) from None


def _ancestry(start: int, circuits: Sequence[Circuit], index: dict[str, int]) -> list[int]:
    chain = {start: None}
    while (parent := circuits[last := next(reversed(chain))].parent) is not None:
        if parent not in index:
            cause = f"circuit {circuits[last].name!r}: {unknown('parent', parent, index)}"
            raise CircuitError(cause, last, "parent")
        if index[parent] in chain:
            cycle = [circuits[k].name for k in chain][list(chain).index(index[parent]) :]
            path = " in ".join(map(repr, [*cycle, parent]))
            raise CircuitError(f"the parents form a cycle: {path}", last, "parent")
        chain[index[parent]] = None
    return list(chain)
