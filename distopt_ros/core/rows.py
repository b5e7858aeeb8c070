"""Limits on sums of the agents' powers, low ≤ A p ≤ high: circuits, or the flows on lines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distopt_ros.core.arrays import Floats, Ints
from distopt_ros.core.errors import InputError

MOST_ENTRIES = 50_000_000  # agents times rows
OUTSIDE = -1  # the parent of an outermost row, and the zone of an agent that is in none


class Nesting(NamedTuple):
    """The tree of rows that are plain sums, and of which any two are apart or one in the other."""

    parents: Ints  # of each row
    order: Ints  # the rows, each before its parent
    zones: Ints  # each agent's innermost row


@dataclass(frozen=True, eq=False)
class Rows:
    """An agent has its own column, and the bounds. Make them with `Rows.of`."""

    columns: Floats  # (agents, rows): A transposed
    low: Floats
    high: Floats
    names: Sequence[str]
    origin: Floats  # each agent's power from which it counts in the rows
    nesting: Nesting | None

    @classmethod
    def of(
        cls, matrix: ArrayLike, low: ArrayLike, high: ArrayLike, names: Sequence[str] = ()
    ) -> Rows:
        """`matrix` is A, with a column for each agent. A bound may be infinite."""
        try:
            columns = np.array(matrix, dtype=float, ndmin=2).T
            bounds = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
            least, most = (np.broadcast_to(each, columns.shape[1:]) for each in bounds)
        except (TypeError, ValueError):
            raise InputError("the rows need a matrix of numbers, and two bounds a row") from None
        if columns.ndim != 2 or not np.isfinite(columns).all():
            raise InputError("the rows' matrix must have two axes, and finite numbers")
        require_size(*columns.shape)
        names = list(names) or [f"row {k}" for k in range(len(least))]
        if len(names) != len(least):
            raise InputError(f"there are {len(names)} names for {len(least)} rows")
        for k in np.flatnonzero(~((least <= most) & (least < np.inf) & (most > -np.inf))):
            raise InputError(f"{names[k]}: nothing lies from {least[k]:g} to {most[k]:g}")
        return cls(columns, least, most, names, np.zeros(len(columns)), nest(columns))

    def select(self, agents: Ints) -> Rows:
        nesting = self.nesting and self.nesting._replace(zones=self.nesting.zones[agents])
        return replace(
            self, columns=self.columns[agents], origin=self.origin[agents], nesting=nesting
        )

    def flows(self, power: Floats) -> Floats:
        """These agents' part of each row."""
        return (power - self.origin) @ self.columns


def require_size(agents: int, rows: int) -> None:
    if agents * rows > MOST_ENTRIES:
        raise InputError(
            f"{agents:,} agents under {rows:,} limits are more than {MOST_ENTRIES:,} pairs"
        )


def nest(columns: Floats) -> Nesting | None:
    """None if some rows overlap, or weigh their agents."""
    if not ((columns == 0) | (columns == 1)).all():
        return None
    outermost_first = np.argsort(-columns.sum(axis=0), kind="stable")
    parents, zones = np.full(columns.shape[1], OUTSIDE), np.full(len(columns), OUTSIDE)
    for row in outermost_first:
        members = np.flatnonzero(columns[:, row])
        if len(around := np.unique(zones[members])) > 1:
            return None
        parents[row], zones[members] = around.max(initial=OUTSIDE), row
    return Nesting(parents, outermost_first[::-1], zones)
