"""Swap search: exchange a chosen link for another while that helps, from several starts.

λ₂ itself is a poor guide, since no single link raises a repeated eigenvalue. The search climbs
log det(L − μI) on the vectors that sum to zero, with μ ever closer below λ₂. By the determinant
lemma, one inverse prices every swap, and a swap changes that inverse by rank two.
"""

import numpy as np

from distopt_ros.core import Floats, Ints
from distopt_ros.design.laplacians import across, eigenvalue_work
from distopt_ros.design.links.choice import LinkChoice
from distopt_ros.design.links.search import first_best

_GAPS = (1.0, 0.3, 0.1, 0.02, 0.002)  # (λ₂ − μ) / λ₂
_SWEEPS = 6
_RESTARTS = 120
_WORK = 250_000_000  # in the units of eigenvalue_work


def improve_by_swaps(problem: LinkChoice, start: Ints, seed: int = 0) -> Ints:
    """A choice that is at least as good as `start`."""
    search, rng = _Search(problem, start), np.random.default_rng(seed)
    search.climb(start, _GAPS[2:])  # A good start is only spoilt by the wide gaps.
    for _ in range(_RESTARTS):
        if search.work > _WORK or not len(start):
            break
        dropped = min(int(rng.integers(2, 7)), len(search.best))
        kept = rng.permutation(search.best)[dropped:]
        search.climb(search.fill(kept, rng), _GAPS[rng.integers(3) :])
    return search.best


class _Search:
    def __init__(self, problem: LinkChoice, start: Ints) -> None:
        self.problem = problem
        self.best, self.best_value = start, problem.value(start)
        self.work = 0

    def fill(self, chosen: Ints, rng: np.random.Generator) -> Ints:
        """Add random links while the count and the rules allow."""
        problem = self.problem
        while len(chosen) < problem.count and (allowed := problem.allowed(chosen)).any():
            chosen = np.append(chosen, rng.choice(np.flatnonzero(allowed)))
        return chosen

    def climb(self, chosen: Ints, gaps: tuple[float, ...]) -> None:
        value = self._record(chosen)
        for gap in gaps:
            stage_ends = self.work + _WORK // len(gaps)
            for _ in range(_SWEEPS):
                if self.work > min(stage_ends, _WORK):
                    break
                # In a disconnected graph μ is negative, which still favours joining the parts.
                shift = value * (1 - gap) if value > 0 else -gap / self.problem.n**2
                swapped = self._sweep(chosen, shift, stage_ends)
                if np.array_equal(swapped, chosen):
                    break
                chosen, value = swapped, self._record(swapped)

    def _record(self, chosen: Ints) -> float:
        value = self.problem.value(chosen)
        self.work += eigenvalue_work(self.problem.n)
        if value > self.best_value * (1 + 1e-9):
            self.best, self.best_value = chosen, value
        return value

    def _sweep(self, chosen: Ints, shift: float, work_limit: int) -> Ints:
        """Offer each chosen link its best replacement, then use any room that this has made."""
        problem, chosen = self.problem, chosen.copy()
        n, pairs, gains = problem.n, problem.pairs, problem.gains
        first, second = np.ascontiguousarray(pairs.T)
        shifted = problem.laplacian(chosen) - shift * np.eye(n)
        lift = (abs(shift) + 1) / n  # keeps the constant vector out of the way
        inverse = np.asarray(np.linalg.inv(shifted + lift), dtype=np.float64)
        growth = 1 + gains * across(inverse, pairs)  # of the determinant, by adding each link
        self.work += 2 * eigenvalue_work(n)

        def change(link: int, sign: int) -> None:
            column = inverse[first[link]] - inverse[second[link]]
            factor = sign * gains[link] / (1 + sign * (growth[link] - 1))
            inverse[:] -= np.outer(factor * column, column)
            growth[:] -= factor * gains * (column[first] - column[second]) ** 2
            self.work += n * n // 8

        # The links that matter least come first, in case the work runs out.
        for place in np.argsort(growth[chosen].round(9), kind="stable"):
            old = chosen[place]
            column = inverse[first[old]] - inverse[second[old]]
            ratios: Floats = gains[old] * gains * (column[first] - column[second]) ** 2
            ratios += growth * (2 - growth[old])
            ratios[~problem.allowed(np.delete(chosen, place))] = 0
            new = first_best(ratios)
            if new != old and ratios[new] > 1 + 1e-6:
                change(new, 1)  # Adding first keeps the matrix positive definite throughout.
                change(old, -1)
                chosen[place] = new
            self.work += len(pairs) // 4 + 1000
            if self.work > work_limit:
                break
        while len(chosen) < problem.count and (allowed := problem.allowed(chosen)).any():
            chosen = np.append(chosen, first_best(np.where(allowed, growth, 0)))
            change(chosen[-1], 1)
        return chosen
