"""The right to deliver: who has it, for how long, and when it may pass to others.

A setpoint is leased from its instant's start. An agent that lost a neighbour cannot tell a dead
one from one behind a split, so its part withholds its answer until that neighbour's lease is over.
Times are on the agent's own steady clock.
"""

import math
from collections.abc import Iterable

from distopt_ros.core.protocol.census import Census
from distopt_ros.core.protocol.frames import LocalTopology, Timing


class Lease:
    def __init__(self, topology: LocalTopology, timing: Timing) -> None:
        self._topology, self._timing = topology, timing
        self.heard_at = -math.inf  # when this agent last heard the reference itself
        self.took_part: dict[str, float] = {}  # when each neighbour's last instant started
        self._end = self._quiet_until = self._withhold_until = -math.inf
        self.switches = 0  # as in `Census`, where the greatest count wins
        self._pause_unconfirmed = False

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

    def lose(self, neighbours: Iterable[str]) -> None:
        last = max(self.took_part.get(name, -math.inf) for name in neighbours)
        over = last + self._timing.lease + 0.1 * self._timing.period
        self._quiet_until = max(self._quiet_until, over)

    def may_deliver(self, census: Census) -> bool:
        """True on at most one side of any split."""
        majority = 2 * census.agents + census.casting_votes > self._topology.fleet_size
        entitled = majority or census.listeners == self._topology.listeners
        return entitled and census.hearing > 0 and census.switches % 2 == 0

    def renew(self, census: Census, started: float, now: float) -> bool:
        """Take the lease for the instant that began at `started`, or give it up."""
        self.switches = max(self.switches, int(census.switches))
        if self._pause_unconfirmed and not self.paused:  # It had missed a resumption.
            self.switches += 1
        self._pause_unconfirmed &= census.switches % 2 == 0
        granted = self.may_deliver(census)
        self._end = started + self._timing.lease if granted else -math.inf
        waits = granted and census.agents < self._topology.fleet_size
        wait = min(census.quiet, 2 * self._timing.lease) if waits else -math.inf
        self._withhold_until = now + wait
        return granted

    def expire(self, now: float) -> bool:
        """True once, when the lease has run out."""
        if expired := now >= self._end > -math.inf:
            self._end = -math.inf
        return expired
