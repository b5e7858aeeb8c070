"""Whether, and when, a listener begins an instant with a reference that it has heard."""

import math
from dataclasses import dataclass

from distopt_ros.core.protocol.frames import Timing
from distopt_ros.core.protocol.links import Links
from distopt_ros.core.protocol.stride import Stride

FAR_OFF = 10  # instants


@dataclass
class Instant:
    number: int
    reference: float
    serial: int
    started: float
    stride: int = 1
    counted: float = math.inf  # s until the census


class Lead:
    def __init__(self, timing: Timing, links: Links) -> None:
        self._timing, self._links = timing, links
        self.stride = Stride()
        self.usual: tuple[int, str] | None = None  # the last root, and the best way to it
        self.last_counted = -1
        self._pending: Instant | None = None  # heard, but another listener should lead
        self._deferred = 0.0  # since when

    @property
    def defers(self) -> bool:
        return self.usual is not None and self.usual[1] in self._links.up

    def passes_over(self, serial: int, now: float, current: Instant, concluded: bool) -> bool:
        """Only the usual root may cut a long instant short, and only once that is over."""
        stride = current.stride
        if concluded and not self.defers:
            stride = min(self.stride.next, stride)
        too_soon = stride > 1 and now - current.started < (stride - 0.5) * self._timing.period
        return too_soon or self._covers(current, serial, now)

    def hear(self, serial: int, reference: float, now: float, dispatching: bool) -> None:
        ahead = serial - self.last_counted
        follows = ahead > 0 and (ahead <= FAR_OFF or not dispatching)
        number = serial if follows else (self.last_counted + 1) % 2**32
        if self._pending is None:  # A later reference does not begin the wait anew.
            self._deferred = now
        self._pending = Instant(number, reference, serial, now, self.stride.next)

    def yield_to(self, current: Instant, now: float) -> None:
        """Another listener has begun this instant."""
        if self._pending and self._covers(current, self._pending.serial, now, current.stride - 1):
            self._pending = None

    def take(self, now: float, patience: float) -> Instant | None:
        """The instant to begin, if it has waited that long."""
        if (instant := self._pending) is None or now - self._deferred < patience:
            return None
        self._pending, self.last_counted = None, instant.number
        return instant

    def _covers(self, current: Instant, serial: int, now: float, skipped: int = 0) -> bool:
        recent = now - current.started < current.stride * self._timing.lease
        return recent and serial - skipped <= current.serial < serial + FAR_OFF
