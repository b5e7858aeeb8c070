"""The limits in force: as planned, unless an operator has told some agent otherwise."""

import zlib
from bisect import bisect_right

import numpy as np

from distopt_ros.core import FAR, Floats, Reduce, Steps
from distopt_ros.grid.network.wiring import Wiring

_TIGHTER = np.array([-1.0, -1.0, 1.0])  # wins if two agents are told at once; for each of LIMITS


class Limits:
    """An order counts once the agents have agreed on it. Of two for one limit, the later stands."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._starts, self._planned = wiring, [0], [wiring.limits]
        for instant, circuit, key, value in sorted(wiring.changes):
            self._starts.append(instant)
            self._planned.append(self._planned[-1].copy())
            self._planned[-1][circuit, key] = value
        self.circuits, self._lead = wiring.names, int(wiring.lead.max())
        self._rooms: tuple[object, Floats] = None, wiring.resting  # the last, and what they were of
        self.versions = np.zeros(wiring.limits.shape)  # how many orders each limit has had
        self.ordered = np.zeros(wiring.limits.shape)  # the last of them
        self.pending = np.full(wiring.limits.shape, np.nan)  # orders that only this agent knows

    @property
    def checksum(self) -> float:
        return float(zlib.crc32(self.versions.tobytes() + self.ordered.tobytes()))

    def at(self, instant: int) -> Floats:
        return self._overruled(bisect_right(self._starts, instant) - 1)

    def rooms(self, first: int, last: int = 0) -> Floats:
        """The least in these instants. A planned cut is heeded early, so that devices come down."""
        wiring, now, last = self._wiring, bisect_right(self._starts, first), max(first, last)
        if (key := (now, self.checksum)) != self._rooms[0]:
            self._rooms = key, wiring.rooms(self._overruled(now - 1))
        rooms = self._rooms[1]
        for k in range(now, bisect_right(self._starts, last + self._lead)):
            near = (self._starts[k] <= last + wiring.lead)[:, None]
            rooms = np.where(near, np.minimum(rooms, wiring.rooms(self._overruled(k))), rooms)
        return rooms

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

    def _overruled(self, planned: int) -> Floats:
        return np.where(self.versions > 0, self.ordered, self._planned[planned])
