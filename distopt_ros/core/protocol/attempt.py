"""One try at one instant: a wave that builds the tree, then the algorithm's exchanges."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from distopt_ros.core import Floats, Neighbourhood
from distopt_ros.core.protocol.frames import (
    DOWN,
    EVERYONE,
    SHARE,
    UP,
    WAVE,
    Announcement,
    Frame,
    LocalTopology,
    Wave,
)


class Attempt:
    """The frames of one attempt, in and out. A neighbour is never more than a step ahead."""

    def __init__(
        self,
        wave: Wave,
        topology: LocalTopology,
        links: Iterable[str],
        send: Callable[[Frame], None],
    ) -> None:
        self.wave = wave
        self.links = sorted(links)  # A fixed order keeps sums repeatable.
        self.joined = False
        self.parent: str | None = None
        self.children: list[str] = []
        self.hops = 0
        self.heard: dict[str, Announcement] = {}
        self.step = 0
        self.rounds = 0
        self.misshapen = 0
        self._topology, self._send = topology, send
        self._inbox: dict[str, Frame] = {}
        self._early: dict[str, Frame] = {}
        self._sent: list[Frame] = []
        self._sent_before: list[Frame] = []
        self._own: Floats = np.empty(0)
        self._summed: int | None = None  # how many of `_own` are summed; None for a SHARE
        self._passed_up = False

    def join(self, parent: str | None, news: Announcement) -> None:
        """`news` is passed on, with this agent's own place in the tree."""
        self.joined, self.parent = True, parent
        rank = -1
        if parent is not None:
            self.hops, rank = int(self.heard[parent].hops) + 1, self._topology.neighbours[parent]
        self._emit(WAVE, self.links, news._replace(hops=self.hops, parent=rank).values)

    def admit(self, name: str) -> None:
        """Use one more link; possible until the wave has passed."""
        self.links = sorted([*self.links, name])
        if self.joined:
            self._emit(WAVE, [name], self._sent[0].values)

    def close_wave(self) -> bool:
        if not self.joined or self.awaited():
            return False
        self.children = [
            name for name in self.links if self.heard[name].parent == self._topology.rank
        ]
        return True

    def awaited(self) -> list[str]:
        if self.step == 0:
            return [name for name in self.links if name not in self.heard]
        if self._summed is None:
            expected = self.links
        else:
            expected = [self.parent] if self._passed_up and self.parent else self.children
        return [name for name in expected if name not in self._inbox]

    def store(self, frame: Frame) -> bool:
        """False if the step under way is certainly no nearer its end."""
        if frame.step == self.step:
            self._inbox[frame.sender] = frame
            return self._summed is not None or len(self._inbox) >= len(self.links)
        if frame.step == self.step + 1:
            self._early[frame.sender] = frame
        return False

    def repeat(self, name: str, step: int) -> list[Frame]:
        """What was sent to a neighbour at this step, if that is still known."""
        return [
            frame._replace(recipient=name)
            for frame in (*self._sent_before, *self._sent)
            if frame.step == step and frame.recipient in (name, EVERYONE)
        ]

    def start_share(self, values: Floats) -> None:
        self._advance(values, None)
        self._emit(SHARE, self.links, finite(values))

    def start_swap(self, rows: Floats) -> None:
        """Send each neighbour its own row, in the order of `neighbourhood`."""
        self._advance(np.empty(rows.shape[1]), None)
        for name, row in zip(self._by_rank, rows, strict=True):
            if name in self.links:
                self._emit(SHARE, [name], finite(row))

    def start_reduce(self, values: Floats, summed: int) -> None:
        self._advance(np.array(finite(values)), summed)

    def send_ahead(self, values: Sequence[float]) -> None:
        """To the parent, for the next instant. No other `UP` has step 0."""
        if self.parent is not None:
            self._send(self._frame(UP, self.parent, values)._replace(step=0))

    def neighbourhood(self, weights: Mapping[str, float]) -> Neighbourhood:
        names = self._by_rank
        return Neighbourhood(
            agents=1,
            agent=np.zeros(len(names), np.int64),
            neighbour=np.array([self._topology.neighbours[name] for name in names], np.int64),
            weight=np.array([weights[name] for name in names], float),
            live=np.array([name in self.links for name in names], bool),
        )

    def swapped(self) -> Floats | None:
        """A row from each neighbour, in the order of `neighbourhood`."""
        if (others := self._collect(self.links, SHARE)) is None:
            return None
        rows = np.zeros((len(self._by_rank), len(self._own)))
        for name, values in zip(self.links, others, strict=True):
            rows[self._by_rank.index(name)] = values
        return rows

    def laplacian(self, weights: Mapping[str, float]) -> Floats | None:
        complete = len(self._inbox) >= len(self.links)
        if not complete or (others := self._collect(self.links, SHARE)) is None:
            return None
        if len(self._own) == 1:  # The usual case, and much quicker without numpy.
            own, total = self._own.item(), 0.0
            for name, values in zip(self.links, others, strict=True):
                total += weights[name] * (own - values[0])
            return np.array([total])
        differences = self._own - np.array(others).reshape(len(others), len(self._own))
        return np.array([weights[name] for name in self.links]) @ differences

    def totals(self) -> Floats | None:
        if not self._passed_up:
            below = self._collect(self.children, UP)
            if below is None:
                return None
            self._own = fold(self._own, below, self._summed or 0)
            self._passed_up = True
            if self.parent is not None:
                self._emit(UP, [self.parent], self._own.tolist())
        if self.parent is not None:
            above = self._collect([self.parent], DOWN)
            if above is None:
                return None
            self._own = np.array(above[0])
        self._emit(DOWN, self.children, self._own.tolist())
        return self._own

    @cached_property
    def _by_rank(self) -> list[str]:
        return sorted(self._topology.neighbours, key=self._topology.neighbours.__getitem__)

    def _advance(self, own: Floats, summed: int | None) -> None:
        self.step += 1
        self._own, self._summed, self._passed_up = own, summed, False
        self._inbox, self._early = self._early, {}
        self._sent_before, self._sent = self._sent, []

    def _collect(self, names: Sequence[str], kind: int) -> list[Sequence[float]] | None:
        found = []
        for name in names:
            frame = self._inbox.get(name)
            if frame is None:
                return None
            if frame.kind != kind or len(frame.values) != len(self._own):
                del self._inbox[name]
                self.misshapen += 1
                return None
            found.append(frame.values)
        return found

    def _emit(self, kind: int, recipients: Sequence[str], values: Sequence[float]) -> None:
        # One frame serves all the recipients if nobody else could mistake it for their own.
        whole = len(self.links) == len(self._topology.neighbours)
        if whole and len(recipients) > 1:
            recipients = [EVERYONE]
        for name in recipients:
            self._sent.append(frame := self._frame(kind, name, values))
            self._send(frame)

    def _frame(self, kind: int, recipient: str, values: Sequence[float]) -> Frame:
        (instant, attempt, priority), name = self.wave, self._topology.name
        return Frame(
            kind, name, recipient, instant, attempt, -priority, self.step, self.rounds, values
        )


def finite(values: Floats) -> list[float]:
    """Neighbours drop what is not finite; a huge number tells them of divergence instead."""
    numbers = values.tolist()
    if math.isfinite(sum(numbers)):
        return numbers
    return np.nan_to_num(values, nan=1e200, posinf=1e200, neginf=-1e200).tolist()


def fold(own: Floats, below: Sequence[Sequence[float]], summed: int) -> Floats:
    """The sums of the first `summed` columns, and the maxima of the rest."""
    if not below:
        return own
    stack = np.array([own, *below])
    return np.concatenate([stack[:, :summed].sum(0), stack[:, summed:].max(0)])
