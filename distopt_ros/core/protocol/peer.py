"""One agent's end of the protocol. docs/protocol.md gives the rules and their reasons.

| State | The agent | Until | Then |
|---|---|---|---|
| Resting | Greets silent neighbours, and repeats what it is asked for | It hears the reference | Deferring |
| | | A `WAVE` arrives | Joining |
| Deferring | Lets the last instant's root lead, if that was another | 75 ms pass, and it leads | Counting |
| Joining | Waits for the neighbour that was nearest the root | That one's `WAVE`, or 50 ms | Counting |
| Counting | Passes the `WAVE` on, and sums who is present | Its part may deliver | Solving |
| | | Its part may not, or is paused | Resting, as `STANDBY` |
| Solving | Answers the algorithm's requests | The algorithm ends | Withholding |
| Withholding | Waits out the lease of any agent that was lost | That lease ends | Resting, as `CONVERGED` or `UNCONVERGED` |
| Any | | A newer `WAVE` arrives | Joining |
| Counting, Solving | | A neighbour falls silent | Counting, in a new attempt that it leads |
| Joining to Withholding | | The deadline | Resting, as `UNCONVERGED` |
| Any | | Its own lease ends | The same, but it reports `IDLE` and releases its devices |

In `Peer`, Resting is `_concluded`, Deferring is `_pending`, Joining is an `Attempt` that has not
joined, and Counting lasts until the `Execution` has its census. `Lease` decides who may deliver.
"""  # noqa: E501

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

from distopt_ros.core import Steps
from distopt_ros.core.problems import LARGEST
from distopt_ros.core.protocol.attempt import Attempt
from distopt_ros.core.protocol.census import Census
from distopt_ros.core.protocol.execution import Execution
from distopt_ros.core.protocol.frames import Announcement, Frame, LocalTopology, Timing, Wave
from distopt_ros.core.protocol.kinds import ALIVE, ASK, DOWN, EVERYONE, HELLO, SHARE, SKIP, WAVE
from distopt_ros.core.protocol.lease import Lease
from distopt_ros.core.protocol.links import Links

FAR_OFF = 10  # instants
_MOST_ATTEMPTS = 1000
_LOSS_MEMORY = 30  # instants


class State(IntEnum):  # as in msg/Status.msg
    IDLE = 0
    CONVERGED = 1
    UNCONVERGED = 2
    STANDBY = 3


class Conclusion(NamedTuple):
    instant: int
    reference: float
    state: State
    usable: bool  # whether the algorithm's answer may be delivered
    rounds: int
    agents: int


class Program(Protocol):
    """What an agent does with an instant."""

    def begin(
        self, instant: int, reference: float, root: bool
    ) -> tuple[Steps[bool], Mapping[str, float]]:
        """The steps, which return whether they converged, and the weight of each link."""

    def conclude(self, conclusion: Conclusion) -> None:
        """Called at an instant's end; again if the instant is solved anew."""


@dataclass
class _Instant:
    number: int
    reference: float
    serial: int
    started: float


class Peer:
    """Feed it references, frames and ticks, with the time on any steady clock."""

    def __init__(
        self,
        topology: LocalTopology,
        timing: Timing,
        program: Program,
        send: Callable[[Frame], None],
    ) -> None:
        self.events: list[str] = []  # for the owner to take away
        self.links = Links(topology.neighbours, timing, self.events)
        self._topology, self._timing, self._program, self._transmit = (
            topology,
            timing,
            program,
            send,
        )
        self.lease, self._dropped = Lease(topology, timing), 0
        self._instant: _Instant | None = None
        self._attempt: Attempt | None = None
        self._execution: Execution | None = None
        self._concluded = True
        self._pending: _Instant | None = None  # heard, but another listener should lead
        self._usual: tuple[int, str] | None = None  # the last root, and the best way to it
        self._last_counted = -1
        self._probation: dict[str, int] = {}
        self._now = self._progressed = self._opened = 0.0
        self._greeted_at = self._lossy_until = -math.inf

    @property
    def dropped(self) -> int:
        return self._dropped + (self._attempt.misshapen if self._attempt else 0)

    @property
    def dispatching(self) -> bool:
        return self.lease.held(self._now)

    @property
    def current(self) -> tuple[int, float] | None:
        """The latest instant, and when it started."""
        return (self._instant.number, self._instant.started) if self._instant else None

    def switch(self, paused: bool, now: float) -> None:
        """Pause or resume the fleet. A pause takes the instant again, if there is time for that."""
        self._now = now
        self.lease.switch(paused)
        if paused and self._instant and now - self._instant.started < self._timing.deadline / 2:
            self._restart()

    def hear(self, serial: int, reference: float, now: float) -> None:
        """Take the reference of an instant. `serial` counts those, as far as the caller knows."""
        self._now = now
        if not abs(reference) <= LARGEST:
            self._drop("a reference that is not a finite number")
            return
        self.lease.heard_at = now
        if self._already_spread(serial):
            return
        ahead = serial - self._last_counted
        follows = ahead > 0 and (ahead <= FAR_OFF or not self.dispatching)
        number = serial if follows else (self._last_counted + 1) % 2**32
        self._pending = _Instant(number, reference, serial, now)
        if self._usual is None or self._usual[1] not in self.links.up:
            self._lead()

    def receive(self, frame: Frame, now: float) -> None:
        self._now = now
        if frame.recipient not in (EVERYONE, self._topology.name):
            return
        kind, sender, attempt = frame.kind, frame.sender, self._attempt
        wave = (frame.instant, frame.attempt, -frame.root)
        if sender not in self._topology.neighbours or kind > SKIP:
            self._drop("a message from an unknown sender or of an unknown kind")
        elif not math.isfinite(sum(frame.values)):
            self._drop(f"a message from {sender} with a value that is not finite")
        elif kind == HELLO:
            self._reply(ALIVE, frame)
        elif kind == ALIVE:
            self.links.answered(sender)
        elif kind == WAVE:
            self._on_wave(frame, Wave(*wave))
        elif kind == ASK:
            self._on_ask(frame, Wave(*wave))
        elif attempt is None or wave != attempt.wave:
            if attempt is None or abs(frame.instant - attempt.wave.instant) > FAR_OFF:
                self._drop(f"a message from {sender} for a far-off instant")
        elif sender in attempt.links:
            self.links.answered(sender)
            if kind == SKIP:
                self._on_skip(attempt, frame)
            elif (kind != DOWN or sender == attempt.parent) and attempt.store(frame):
                self._advance()

    def tick(self, now: float) -> None:
        self._now, timing = now, self._timing
        if now - self._greeted_at >= 0.2 * timing.period:
            self._greeted_at = now
            for name in self.links.down:
                self._send(Frame(HELLO, self._topology.name, name))
        if self._pending and now - self._pending.started >= 3 * timing.resend:
            self._lead()
        self._advance()
        if not self._concluded and now - self._progressed >= 0.9 * timing.resend:
            self._ask_again()
        if self.lease.expire(now):
            self.events.append("no instant arrived in time; back to the baseline")
            self._report(State.IDLE, usable=False)

    def _already_spread(self, serial: int) -> bool:
        current = self._instant
        if current is None or self._now - current.started >= self._timing.lease:
            return False
        return serial <= current.serial < serial + FAR_OFF

    def _lead(self) -> None:
        instant, self._pending = self._pending, None
        assert instant is not None
        self._last_counted = instant.number
        self._start(instant, Wave(instant.number, 0, -self._topology.rank))
        self._join(None)

    def _restart(self) -> None:
        assert self._instant is not None and self._attempt is not None
        number, attempt, _ = self._attempt.wave
        if attempt < _MOST_ATTEMPTS:
            self._start(self._instant, Wave(number, attempt + 1, -self._topology.rank))
            self._join(None)

    def _start(self, instant: _Instant, wave: Wave) -> None:
        if self._instant is not None and self._instant.number != instant.number:
            self._conclude()
        self._dropped = self.dropped
        self._instant, self._execution, self._concluded = instant, None, False
        self._attempt = Attempt(wave, self._topology, self.links.up, self._send)
        self._progressed = self._opened = self._now

    def _join(self, parent: str | None) -> None:
        instant = self._instant
        assert instant is not None and self._attempt is not None
        self._attempt.join(parent, instant.reference, instant.serial, self._now - instant.started)
        self._advance()

    def _on_wave(self, frame: Frame, wave: Wave) -> None:
        sender = frame.sender
        if len(frame.values) != len(Announcement._fields):
            self._drop(f"a message from {sender} of the wrong length")
            return
        heard = Announcement(*frame.values)
        sane = 0 <= heard.hops < self._topology.fleet_size and heard.age >= 0
        if not (sane and abs(heard.reference) <= LARGEST and wave.attempt <= _MOST_ATTEMPTS):
            self._drop(f"a message from {sender} with values out of range")
            return
        if self._supersedes(wave, sender):
            self.links.answered(sender)
            instant = self._instant
            if instant is None or instant.number != wave.instant:
                started = self._now - min(heard.age, self._timing.period)
                instant = _Instant(wave.instant, heard.reference, int(heard.serial), started)
            instant.reference = heard.reference
            self._start(instant, wave)
            if self._pending and self._already_spread(self._pending.serial):
                self._pending = None
        attempt = self._attempt
        if attempt is None or self._instant is None or attempt.wave != wave:
            return
        if sender not in attempt.links:
            self.links.answered(sender)
            if attempt.step:
                self._reply(SKIP, frame)
                return
            attempt.admit(sender)
        if sender not in attempt.heard:
            self.links.answered(sender)
            attempt.heard[sender] = heard
            self.lease.took_part[sender] = self._instant.started
            self._advance()

    def _supersedes(self, wave: Wave, sender: str) -> bool:
        if self._attempt is None or self._instant is None:
            return True
        gap = wave.instant - self._attempt.wave.instant
        if abs(gap) <= FAR_OFF:
            forgotten = gap < 0 and self._now - self._instant.started > 2 * self._timing.lease
            return forgotten or wave > self._attempt.wave
        # A fleet that is dispatching follows a jump only when the next instant confirms it.
        confirmed = gap > 0 and self._probation.get(sender) == wave.instant - 1
        if confirmed or not self.dispatching:
            return True
        self._probation[sender] = wave.instant
        self._drop(f"a message from {sender} for a far-off instant")
        return False

    def _on_ask(self, frame: Frame, wave: Wave) -> None:
        attempt = self._attempt
        if attempt is None or wave > attempt.wave:
            self._reply(SKIP if frame.step else ALIVE, frame)
        elif wave < attempt.wave:
            self._reply(ALIVE, frame)
        elif frame.sender not in attempt.links:
            self._reply(SKIP if attempt.step or frame.step else ALIVE, frame)
        elif frames := attempt.repeat(frame.sender, frame.step):
            self._lossy_until = self._now + _LOSS_MEMORY * self._timing.period
            for earlier in frames:
                self._send(earlier)
        else:
            self._reply(ALIVE, frame)

    def _on_skip(self, attempt: Attempt, frame: Frame) -> None:
        if self._concluded or frame.step != attempt.step:
            return
        if attempt.step == 0 and frame.sender not in attempt.heard:
            attempt.links.remove(frame.sender)
            self._advance()
        else:
            self._restart()

    def _ask_again(self) -> None:
        attempt = self._attempt
        if attempt is None or not attempt.joined or (self._execution and self._execution.finished):
            return
        self._progressed = self._now
        awaited = attempt.awaited()
        lost = [name for name in awaited if not self.links.worth_asking(name)]
        if lost:
            self.lease.lose(lost)
            self._restart()
            return
        instant, number, priority = attempt.wave
        for name in awaited:
            if attempt.step == 0:  # The neighbour may not know of this instant at all.
                for wave in attempt.repeat(name, 0):
                    self._send(wave)
            self._send(
                Frame(ASK, self._topology.name, name, instant, number, -priority, attempt.step)
            )

    def _advance(self) -> None:
        attempt, instant = self._attempt, self._instant
        if self._concluded or attempt is None or instant is None:
            return
        if self._now - instant.started >= self._timing.deadline:
            self._conclude()
            return
        if not attempt.joined:
            self._choose_parent(attempt)
            return
        if self._execution is None:
            if not attempt.close_wave():
                return
            self._execution = self._execute(attempt, instant)
            self._progressed = self._now
        if self._execution.advance():
            self._progressed = self._now
        if self._execution.finished and not self.lease.withholding(self._now):
            self._conclude()

    def _choose_parent(self, attempt: Attempt) -> None:
        """Wait a little for the neighbour that was nearest the root, to keep the tree shallow."""
        root, nearest = self._usual or (-1, "")
        same_root = attempt.wave.attempt == 0 and root == -attempt.wave.priority
        patient = self._now - self._opened < 2 * self._timing.resend
        if attempt.heard and not (same_root and patient and nearest in attempt.awaited()):
            self._join(self._nearest(attempt))

    def _nearest(self, attempt: Attempt) -> str:
        return min(attempt.heard, key=lambda name: (attempt.heard[name].hops, name))

    def _execute(self, attempt: Attempt, instant: _Instant) -> Execution:
        topology, root = self._topology, attempt.parent is None
        if attempt.wave.attempt == 0:
            self._usual = None if root else (-attempt.wave.priority, self._nearest(attempt))
        own = Census(
            agents=1,
            casting_votes=topology.rank == 0,
            listeners=topology.listens,
            hearing=self.lease.hearing(self._now),
            unused_links=len(topology.neighbours) - len(attempt.links),
            depth=attempt.hops,
            quiet=self.lease.quiet(self._now),
            switches=self.lease.switches,
        )
        steps, weights = self._program.begin(instant.number, instant.reference, root)
        return Execution(attempt, steps, weights, own, self._on_census, self._timing.max_rounds)

    def _on_census(self, census: Census) -> bool:
        assert self._instant is not None
        if granted := self.lease.renew(census, self._instant.started, self._now):
            self._last_counted = self._instant.number
        return granted

    def _conclude(self) -> None:
        if self._concluded:
            return
        self._concluded = True
        execution = self._execution
        if execution is None or execution.census is None:
            self._report(State.UNCONVERGED, usable=False)
        elif not self.lease.may_deliver(execution.census):
            self._report(State.STANDBY, usable=False)
        else:
            usable = not self.lease.withholding(self._now)
            done = usable and execution.converged
            self._report(State.CONVERGED if done else State.UNCONVERGED, usable)

    def _report(self, state: State, usable: bool) -> None:
        instant, attempt = self._instant, self._attempt
        assert instant is not None and attempt is not None
        census = self._execution.census if self._execution else None
        agents = int(census.agents) if census else 0
        # A lease that runs out does so in the instant after the last one that was finished.
        number = (instant.number + (state == State.IDLE and self._concluded)) % 2**32
        self._program.conclude(
            Conclusion(number, instant.reference, state, usable, attempt.rounds, agents)
        )

    def _send(self, frame: Frame) -> None:
        """After a loss, a second copy saves most waits. Rounds are too many to double."""
        self._transmit(frame)
        if frame.kind != SHARE and self._now < self._lossy_until:
            self._transmit(frame)

    def _reply(self, kind: int, frame: Frame) -> None:
        self._send(
            frame._replace(kind=kind, sender=self._topology.name, recipient=frame.sender, values=())
        )

    def _drop(self, what: str) -> None:
        self._dropped += 1
        if self._dropped & (self._dropped - 1) == 0:  # A flood must not become one of events.
            self.events.append(f"dropped {what} ({self._dropped} so far)")
