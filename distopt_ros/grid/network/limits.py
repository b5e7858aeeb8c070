"""The limits in force: as planned, unless an operator has told some agent otherwise."""

import zlib
from bisect import bisect_right

import numpy as np

from distopt_ros.core import FAR, Floats, Reduce, Steps
from distopt_ros.core.circuits import LIMITS
from distopt_ros.grid.network.wiring import SIDES, Wiring

_TIGHTER = np.array([-1.0, -1.0, 1.0])  # wins if two agents are told at once; for each of LIMITS


class Limits:
    """An order counts once the agents have agreed on it. Of two for one limit, the later stands."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self._starts, self._planned = wiring, [0], [wiring.limits]
        for instant, circuit, key, value in sorted(wiring.changes):
            self._starts.append(instant)
            self._planned.append(self._planned[-1].copy())
            self._planned[-1][circuit, key] = value
        self.circuits, self._lead = wiring.names, int(wiring.lead.max(initial=0))
        self._headroom: tuple[object, Floats] = None, np.empty(0)  # the last, and what it is of
        self._binding: tuple[object, Floats] = self._headroom  # likewise
        self.versions = np.zeros(wiring.limits.shape)  # how many orders each limit has had
        self.ordered = np.zeros(wiring.limits.shape)  # the last of them
        self.pending = np.full(wiring.limits.shape, np.nan)  # orders that only this agent knows
        self._announced = self.at(0)

    @property
    def checksum(self) -> float:
        return float(zlib.crc32(self.versions.tobytes() + self.ordered.tobytes()))

    def at(self, instant: int) -> Floats:
        return self._overruled(bisect_right(self._starts, instant) - 1)

    def headroom(self, first: int, last: int = 0) -> Floats:
        """The least in these instants. A planned cut is heeded early, so that devices come down."""
        wiring, now, last = self.wiring, bisect_right(self._starts, first), max(first, last)
        if (key := (now, self.checksum)) != self._headroom[0]:
            self._headroom = key, wiring.headroom(self._overruled(now - 1))
        headroom = self._headroom[1]
        for k in range(now, bisect_right(self._starts, last + self._lead)):
            near = (self._starts[k] <= last + wiring.lead)[:, None]
            headroom = np.where(
                near, np.minimum(headroom, wiring.headroom(self._overruled(k))), headroom
            )
        return headroom

    def binding(self, instant: int) -> Floats:
        """The headroom, without the limits that cannot bind."""
        if (headroom := self.headroom(instant)) is not self._binding[0]:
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

    def _overruled(self, planned: int) -> Floats:
        return np.where(self.versions > 0, self.ordered, self._planned[planned])
