"""The right to deliver: who has it, for how long, and when it may pass to others.

A setpoint is leased from its instant's start. An agent that lost a neighbour cannot tell a dead
one from one behind a split, so its part withholds its answer until that neighbour's lease is over.
Times are on the agent's own steady clock.
"""

import math
from collections.abc import Iterable

from distopt_ros.core.protocol.census import Census
from distopt_ros.core.protocol.frames import LocalTopology, Timing
from distopt_ros.core.protocol.stride import LONGEST_STRIDE


class Lease:
    def __init__(self, topology: LocalTopology, timing: Timing) -> None:
        self._topology, self._timing = topology, timing
        self.heard_at = -math.inf  # when this agent last heard the reference itself
        self._ends: dict[str, float] = {}  # of each neighbour's lease, at the latest
        self._end = self._quiet_until = self._withhold_until = -math.inf
        self.switches = 0  # as in `Census`, where the greatest count wins
        self._pause_unconfirmed = False
        self.waited = False  # whether the last census made it wait for a lost agent's lease

    @property
    def paused(self) -> bool:
        return self.switches % 2 == 1

    def switch(self, paused: bool) -> None:
        """Counts on even if nothing changes here, to outbid what another listener was told."""
        self.switches += 2 if paused == self.paused else 1
        self._pause_unconfirmed = paused

    def held(self, now: float) -> bool:
        return now < self._end

    def hearing(self, now: float) -> bool:
        return now - self.heard_at < self._timing.lease

    def quiet(self, now: float) -> float:
        """Seconds for which a lost neighbour may still hold a setpoint."""
        return max(self._quiet_until - now, 0.0)

    def withholding(self, now: float) -> bool:
        return now < self._withhold_until

    def note(self, neighbour: str, started: float, stride: int = 1) -> None:
        """It takes part in the instant that began then, and so may get the lease for it."""
        end = started + stride * (self._timing.lease + 0.1 * self._timing.period)
        self._ends[neighbour] = max(self._ends.get(neighbour, end), end)

    def lose(self, neighbours: Iterable[str]) -> None:
        last = max(self._ends.get(name, -math.inf) for name in neighbours)
        self._quiet_until = max(self._quiet_until, last)

    def may_deliver(self, census: Census) -> bool:
        """True on at most one side of any split."""
        majority = 2 * census.agents + census.casting_votes > self._topology.fleet_size
        entitled = majority or census.listeners == self._topology.listeners
        return entitled and census.hearing > 0 and census.switches % 2 == 0

    def renew(self, census: Census, started: float, now: float, stride: int = 1) -> bool:
        """Take the lease for the instant that began at `started`, or give it up."""
        self.switches = max(self.switches, int(census.switches))
        if self._pause_unconfirmed and not self.paused:  # It had missed a resumption.
            self.switches += 1
        self._pause_unconfirmed &= census.switches % 2 == 0
        granted = self.may_deliver(census)
        self._end = started + stride * self._timing.lease if granted else -math.inf
        waits = granted and census.agents < self._topology.fleet_size
        wait = min(census.quiet, (LONGEST_STRIDE + 1) * self._timing.lease) if waits else -math.inf
        self._withhold_until, self.waited = now + wait, wait > 0
        return granted

    def expire(self, now: float) -> bool:
        """True once, when the lease has run out."""
        if expired := now >= self._end > -math.inf:
            self._end = -math.inf
        return expired
