"""The problem behind both new links and protection: which candidates raise λ₂ most."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, islice

import numpy as np
from scipy import sparse

from distopt_ros.core import Bools, Floats, Ints
from distopt_ros.design.laplacians import batch_size, connectivity, dense_laplacian


@dataclass(frozen=True, eq=False)
class LinkChoice:
    """Maximise λ₂(base + Σ gain·E) over at most `count` candidates that keep the rules.

    A choice is an array of indices into `pairs`.
    """

    base: Floats  # a Laplacian
    pairs: Ints  # (candidates, 2)
    gains: Floats  # the weight that choosing a candidate adds to its link
    count: int
    room: Ints | None = None  # how many more links each agent may take
    costs: Floats | None = None  # of each candidate, if there is a budget
    budget: float = np.inf
    conflicts: Ints | None = None  # (conflicts, 2): candidates that exclude each other

    @property
    def n(self) -> int:
        return len(self.base)

    @property
    def constrained(self) -> bool:
        return any(rule is not None for rule in (self.room, self.costs, self.conflicts))

    def laplacian(self, chosen: Ints) -> Floats:
        return self.base + dense_laplacian(self.n, self.pairs[chosen], self.gains[chosen])

    def value(self, chosen: Ints) -> float:
        return float(connectivity(self.laplacian(chosen)))

    def allowed(self, chosen: Ints) -> Bools:
        """The candidates that the rules let join a choice, whatever its size."""
        allowed = np.ones(len(self.pairs), dtype=bool)
        allowed[chosen] = False
        if self.room is not None:
            free = self.room > np.bincount(self.pairs[chosen].ravel(), minlength=self.n)
            allowed &= free[self.pairs[:, 0]] & free[self.pairs[:, 1]]
        if self.costs is not None:
            allowed &= self.costs <= self._spendable - self.costs[chosen].sum()
        if self.conflicts is not None:
            allowed[self.conflicts[:, ::-1][np.isin(self.conflicts, chosen)]] = False
        return allowed

    @cached_property
    def inequalities(self) -> tuple[sparse.csr_matrix, Floats]:
        """The count and the rules as A x ≤ b, for the indicator x of a choice."""
        size = len(self.pairs)
        rows, limits = [sparse.csr_matrix(np.ones((1, size)))], [np.array([float(self.count)])]
        if self.room is not None:
            rows.append(_indicators(self.pairs, self.n).T)
            limits.append(self.room.astype(float))
        if self.costs is not None:
            unit = self.budget or 1.0
            rows.append(sparse.csr_matrix(self.costs / unit))
            limits.append(np.array([self._spendable / unit]))
        if self.conflicts is not None:
            rows.append(_indicators(self.conflicts, size))
            limits.append(np.ones(len(self.conflicts)))
        return sparse.vstack(rows).tocsr(), np.concatenate(limits)

    def feasible(self, size: int) -> Iterator[Ints]:
        """Every choice of `size` candidates that keeps the rules, in stacks."""
        matrix, limits = self.inequalities
        for stack in subsets(len(self.pairs), size, batch_size(self.n)):
            if self.constrained:
                used = (_indicators(stack, len(self.pairs)) @ matrix.T).toarray()
                stack = stack[(used <= limits).all(axis=1)]
            if len(stack):
                yield stack

    @property
    def _spendable(self) -> float:
        return self.budget * (1 + 1e-12)  # 0.1 + 0.2 must fit in 0.3.


def subsets(items: int, size: int, batch: int) -> Iterator[Ints]:
    """All subsets of range(items) of one size, in stacks of at most `batch` rows."""
    remaining = combinations(range(items), size)
    while rows := list(islice(remaining, batch)):
        yield np.fromiter(chain.from_iterable(rows), np.int64).reshape(len(rows), size)


def _indicators(members: Ints, width: int) -> sparse.csr_matrix:
    """A row for each row of `members`, with ones in the columns that it names."""
    starts = np.arange(len(members) + 1) * members.shape[1]
    return sparse.csr_matrix(
        (np.ones(members.size), members.flatten(), starts), shape=(len(members), width)
    )
