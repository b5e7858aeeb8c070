"""The limits in force: as planned, unless an operator has told some agent otherwise."""

import math
import zlib
from bisect import bisect_right

import numpy as np

from distopt_ros.core import FAR, Floats, Reduce, Steps
from distopt_ros.core.circuits import LIMITS
from distopt_ros.grid.network.wiring import OUTWARDS, SIDES, Wiring, instant_of

_TIGHTER = np.array([-1.0, -1.0, 1.0])  # wins if two agents are told at once; for each of LIMITS


class Limits:
    """An order counts once the agents have agreed on it. Of two for one limit, the later stands."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self.circuits = wiring, wiring.names
        self._lead, self._changes = int(wiring.lead.max(initial=0)), wiring.changes
        self._headroom: tuple[object, Floats] = None, np.empty(0)  # the last, and what it is of
        self._schedule()
        self._binding: tuple[object, Floats] = self._headroom  # likewise
        self.versions = np.zeros(wiring.limits.shape)  # how many orders each limit has had
        self.ordered = np.zeros(wiring.limits.shape)  # the last of them
        self.pending = np.full(wiring.limits.shape, np.nan)  # orders that only this agent knows
        self.measured = np.full((len(wiring.names), 2), np.nan)  # whole loads, for each side
        self.fallbacks = wiring.fallbacks  # plus what a store has pledged, from which uses count
        self.lent = np.zeros(len(wiring.names))  # the sum of those pledges
        self._announced = self.at(0)
        self._timing: tuple[float, int] | None = None

    @property
    def checksum(self) -> float:
        return float(zlib.crc32(self.versions.tobytes() + self.ordered.tobytes()))

    def at(self, instant: int) -> Floats:
        return self._overruled(bisect_right(self._starts, instant) - 1)

    def headroom(self, first: int, last: int = 0) -> Floats:
        """The least in these instants. A planned cut is heeded early, so that devices come down."""
        wiring, now, last = self.wiring, bisect_right(self._starts, first), max(first, last)
        if (key := (now, self.checksum, self.measured.tobytes())) != self._headroom[0]:
            self._headroom = key, wiring.headroom(self._overruled(now - 1), self.measured)
        headroom = self._headroom[1]
        for k in range(now, bisect_right(self._starts, last + self._lead)):
            near = (self._starts[k] <= last + wiring.lead)[:, None]
            later = wiring.headroom(self._overruled(k), self.measured)
            headroom = np.where(near, np.minimum(headroom, later), headroom)
        return headroom

    def available(self, instant: int) -> Floats:
        """The headroom beyond `fallbacks`."""
        return with_lending(self.wiring, self.headroom(instant), self.lent)

    def uses(self, power: Floats) -> Floats:
        """Of these powers; the last axis is new, and has the sides."""
        return np.maximum((power[..., None] - self.fallbacks) * OUTWARDS, 0)

    def retime(self, origin: float, offset: int, period: float) -> None:
        """Instant 0 is at this Unix time, and `offset` instants after the output folder's 0."""
        if self._timing != (origin, offset):
            self._timing = origin, offset
            self._changes = [
                x._replace(
                    instant=x.instant - offset
                    if x.date is None
                    else instant_of(x.date, origin, period)
                )
                for x in self.wiring.changes
            ]
            self._schedule()

    def binding(self, instant: int) -> Floats:
        """What is available, without the limits that cannot bind."""
        if (headroom := self.available(instant)) is not self._binding[0]:
            self._binding = headroom, self.wiring.presolve(headroom)
        return self._binding[1]

    def agree(self) -> Steps[None]:
        """One sum, and two more if there is news."""
        told, mark = self.pending.copy(), self.checksum
        fresh = ~np.isnan(told)
        totals = yield Reduce(max=np.array([[mark, -mark, fresh.any()]]))
        if totals.max[0] == -totals.max[1] and not totals.max[2]:
            return
        totals = yield Reduce(max=np.array([self.versions, fresh]).reshape(1, -1))
        versions, renewed = totals.max.reshape(2, *told.shape)
        knows = np.where(renewed, fresh, self.versions == versions)
        values = np.minimum(np.where(fresh, told, self.ordered), FAR)
        totals = yield Reduce(max=np.where(knows, values * _TIGHTER, -FAR).reshape(1, -1))
        values = totals.max.reshape(told.shape) * _TIGHTER
        self.versions, self.ordered = versions + renewed, np.where(values < FAR, values, np.inf)
        self.pending[self.pending == told] = np.nan

    def news(self, instant: int) -> list[str]:
        """What has changed since the last call, in words."""
        before, limits, names = self._announced, self.at(instant), self.circuits
        self._announced = limits
        if (before == limits).all():
            return []
        overloaded = (self.wiring.headroom(limits) < 0) & (self.wiring.headroom(before) >= 0)
        return [
            f"the {LIMITS[key]} of circuit {names[k]} is now {limits[k, key]:g} kW"
            for k, key in np.argwhere(before != limits).tolist()
        ] + [
            f"circuit {names[k]} would {SIDES[side]} too much with its devices released, "
            "so any fault now overloads it"
            for k, side in np.argwhere(overloaded).tolist()
        ]

    def _schedule(self) -> None:
        self._starts, self._planned = [-math.inf], [self.wiring.limits]
        for instant, circuit, key, value in sorted(change[:4] for change in self._changes):
            self._starts.append(instant)
            self._planned.append(self._planned[-1].copy())
            self._planned[-1][circuit, key] = value
        self._headroom = None, np.empty(0)

    def _overruled(self, planned: int) -> Floats:
        return np.where(self.versions > 0, self.ordered, self._planned[planned])


def with_lending(wiring: Wiring, headroom: Floats, lent: Floats) -> Floats:
    """A tolerant circuit counts on the stores' power, and on the cars' taking it up."""
    if not lent.any():
        return headroom
    drawn, fed = headroom.T
    least = np.where(wiring.tolerant, np.minimum(fed, 0), -np.inf)
    return np.column_stack([drawn + lent * wiring.tolerant, np.maximum(fed - lent, least)])
