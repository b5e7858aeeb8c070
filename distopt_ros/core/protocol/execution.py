"""Drives one agent's algorithm through an attempt."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from distopt_ros.core import Floats, Laplacian, Neighbourhood, Network, Reduce, Steps, Swap, Totals
from distopt_ros.core.protocol.attempt import Attempt
from distopt_ros.core.protocol.census import SUMMED, Census
from distopt_ros.core.requests import Transmission, along_links, resume, wave_rounds

_NOTHING = np.empty(0)


class Work:
    """An agent's steps for one instant, and the request at which they wait; None at their end."""

    def __init__(self, steps: Steps[bool], weights: Mapping[str, float], attempt: Attempt) -> None:
        self._steps, self.weights, self._attempt = steps, weights, attempt
        self.request: Transmission | None = None
        self.converged = False
        self.answer(None)

    @cached_property
    def links(self) -> Neighbourhood:
        """They stay as they are for the whole attempt."""
        return self._attempt.neighbourhood(self.weights)

    def answer(self, answer: object) -> None:
        try:
            self.request = resume(self._steps, answer, lambda: self.links)
        except StopIteration as stop:
            self.request, self.converged = None, stop.value

    def values(self) -> tuple[Floats, int]:
        """Of a `Reduce`, as they travel, and how many are summed. The rest are maximised."""
        summed, most, least = self._parts()
        return np.concatenate([summed, most, -least]), len(summed)

    def answer_totals(self, values: Floats, network: Network) -> None:
        summed, most, _ = map(len, self._parts())
        split = summed + most
        self.answer(Totals(values[:summed], values[summed:split], -values[split:], network))

    def _parts(self) -> list[Floats]:
        assert isinstance(self.request, Reduce)
        return [_NOTHING if part is None else part[0] for part in self.request]


class Execution:
    """Answers the algorithm's requests as the neighbours' frames arrive."""

    def __init__(
        self,
        attempt: Attempt,
        work: Work,
        own_census: Census,
        proceed: Callable[[Census], bool],
        max_rounds: int,
    ) -> None:
        self.census: Census | None = None
        self.finished = False
        self._attempt, self._work = attempt, work
        self._proceed, self._max_rounds = proceed, max_rounds
        # The census rides on the first request if that is a sum, and otherwise takes its own.
        values, summed = work.values() if isinstance(work.request, Reduce) else (_NOTHING, 0)
        opening = np.concatenate([own_census[:SUMMED], values, own_census[SUMMED:]])
        attempt.start_reduce(opening, SUMMED + summed)

    @property
    def converged(self) -> bool:
        return self.finished and self._work.converged

    def advance(self) -> bool:
        """Go as far as the frames at hand allow. True if that was any distance."""
        attempt, work, moved = self._attempt, self._work, False
        while not self.finished:
            request = work.request
            if self.census is None or isinstance(request, Reduce):
                totals = attempt.totals()
                if totals is None:
                    break
                self._finish_reduce(totals)
            elif isinstance(request, Laplacian):
                product = attempt.laplacian(work.weights)
                if product is None:
                    break
                attempt.rounds += bool(attempt.links)
                work.answer(product if request.values.ndim == 1 else product[None])
                self._go_on()
            else:
                rows = attempt.swapped()
                if rows is None:
                    break
                attempt.rounds += bool(attempt.links)
                assert isinstance(request, Swap)
                values = rows if np.ndim(request.values) > 1 else rows[:, 0]
                work.answer(replace(work.links, values=values))
                self._go_on()
            moved = True
        return moved

    def _finish_reduce(self, totals: Floats) -> None:
        opening = self.census is None
        if self.census is None:
            tail = SUMMED - len(Census._fields)
            self.census = Census(*totals[:SUMMED].tolist(), *totals[tail:].tolist())
            totals = totals[SUMMED:tail]
            self._attempt.rounds += wave_rounds(int(self.census.depth))
        network = self.census.network
        self._attempt.rounds += 2 * network.depth
        if opening and not self._proceed(self.census):
            self.finished = True
        elif isinstance(self._work.request, Reduce):
            self._work.answer_totals(totals, network)
            self._go_on()
        else:
            self._issue()

    def _go_on(self) -> None:
        if max(self._attempt.rounds, self._attempt.step) >= self._max_rounds:
            self.finished = True
        else:
            self._issue()

    def _issue(self) -> None:
        request = self._work.request
        if request is None:
            self.finished = True
        elif isinstance(request, Reduce):
            self._attempt.start_reduce(*self._work.values())
        elif isinstance(request, Swap) and request.per_link:
            self._attempt.start_swap(np.column_stack([along_links(request, self._work.links)]))
        else:
            self._attempt.start_share(np.ravel(request.values))
