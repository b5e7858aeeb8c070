"""Turns references that come at any pace into one for each instant."""

import math

TIMEOUT = 5.0  # s for which a reference is held, by default
# An instant begins with the first reference in this window about its time, or else at the
# window's end with the latest one. In periods; two starts must stay within a lease of each other.
_EARLY, LATE = 0.1, 0.2
_MISSING = 0.3  # periods after which a reference that comes once an instant is given up
_ASTRAY = 0.35  # periods by which another listener's timing may differ before it is adopted
Due = tuple[int, float | None]


class Pacer:
    """`hear` and `tick` return the instant to begin and its reference, when there is one.

    With `holdover` the instants go on when the references stop, and their reference is None.
    Without a `timeout`, one reference comes for each instant, and `follow` takes note of it.
    """

    def __init__(self, period: float, timeout: float | None, holdover: bool = False) -> None:
        self._period, self._holdover = period, holdover
        self._timeout, self._late = (-1.0, _MISSING) if timeout is None else (timeout, LATE)
        self._epoch: float | None = None  # when instant 0 was due, on the caller's steady clock
        self._phase = 0.0  # periods by which the instants are offset from that, at most a half
        self._next = 0
        self._aligned: tuple[int, float] | None = None
        self._reference, self._heard_at, self._unused = 0.0, -math.inf, False

    def start(self, now: float) -> None:
        """Begin with instant 0, unless there is a count to go by."""
        if self._epoch is None:
            self._epoch = now - self._late * self._period

    def follow(self, serial: int, now: float) -> None:
        self._epoch, self._next, self._heard_at = now - serial * self._period, serial + 1, now

    def hear(self, serial: int, reference: float, now: float) -> Due | None:
        """The first reference's `serial` numbers its instant. From then on, time does."""
        if self._epoch is None:
            self._epoch, self._next = now - serial * self._period, serial
        elapsed = (now - self._epoch) / self._period
        if now - self._heard_at > self._timeout + self._period and round(elapsed) >= self._next:
            self._phase = elapsed - round(elapsed)  # After a gap, there is no reason to wait.
        self._reference, self._heard_at, self._unused = reference, now, True
        return self._begin(elapsed + _EARLY, reference)

    def tick(self, now: float) -> Due | None:
        current = self._unused or now - self._heard_at <= self._timeout
        if self._epoch is None or not (current or self._holdover):
            return None
        elapsed = (now - self._epoch) / self._period - self._late
        return self._begin(elapsed, self._reference if current else None)

    def align(self, current: tuple[int, float] | None) -> None:
        """Fall in with the fleet's instant and its start, which may be another listener's."""
        if current is None or current == self._aligned:
            return
        instant, started = self._aligned = current
        if self._timeout < 0 and started - self._heard_at < self._period / 2:
            return  # It has heard that instant's reference itself, or a later one.
        epoch = started - instant * self._period
        if self._epoch is not None:
            offset = (epoch - self._epoch) / self._period - self._phase
            if instant == self._next - 1 or abs(offset) <= _ASTRAY:
                return
        self._epoch, self._phase, self._next = epoch, 0.0, instant

    def _begin(self, elapsed: float, reference: float | None) -> Due | None:
        if (instant := math.floor(elapsed - self._phase)) < self._next:
            return None
        self._next, self._unused = instant + 1, False
        return instant % 2**32, reference
