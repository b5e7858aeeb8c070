"""One agent's end of the protocol. docs/protocol.md gives the rules and their reasons.

| State | The agent | Until | Then |
|---|---|---|---|
| Resting | Greets silent neighbours, and repeats what it is asked for | It hears the reference | Deferring |
| | | A `WAVE` arrives | Joining |
| | | Half the period is over | Gathering |
| Gathering | Passes its part of the next instant's first sum up the last tree | It has done so | Resting |
| Deferring | Lets the last instant's root lead, if that was another | 75 ms pass, and it leads | Counting |
| Joining | Waits for the neighbour that was nearest the root | That one's `WAVE`, or 50 ms | Counting |
| Counting | Passes the `WAVE` on, delivers if its totals settle the instant, and sums who is present | Its part may deliver | Solving |
| | | Its part may not, or is paused | Resting, as `STANDBY` |
| Solving | Answers the algorithm's requests | The algorithm ends | Withholding |
| Withholding | Waits out the lease of any agent that was lost | That lease ends | Resting, as `CONVERGED` or `UNCONVERGED` |
| Any | | A newer `WAVE` arrives | Joining |
| Counting, Solving | | A neighbour falls silent | Counting, in a new attempt that it leads |
| Joining | | The `WAVE` has totals that lack its part | Counting, in a new attempt that it leads |
| Joining to Withholding | | The deadline | Resting, as `UNCONVERGED` |
| Any | | Its own lease ends | The same, but it reports `IDLE` and releases its devices |

In `Peer`, Resting is `_concluded`, Deferring is in `Lead`, Joining is an `Attempt` that has not
joined, and Counting lasts until the `Execution` has its census. `Lease` decides who may deliver.
"""  # noqa: E501

import math
from collections.abc import Callable

import numpy as np

from distopt_ros.core.problems import LARGEST
from distopt_ros.core.protocol.attempt import Attempt, finite
from distopt_ros.core.protocol.census import Census
from distopt_ros.core.protocol.execution import Execution, Work
from distopt_ros.core.protocol.frames import (
    ALIVE,
    ASK,
    DOWN,
    EVERYONE,
    HELLO,
    SHARE,
    SKIP,
    UP,
    WAVE,
    Announcement,
    Frame,
    LocalTopology,
    Timing,
    Wave,
)
from distopt_ros.core.protocol.gathering import FROM, Gathering
from distopt_ros.core.protocol.lead import FAR_OFF, Instant, Lead
from distopt_ros.core.protocol.lease import Lease
from distopt_ros.core.protocol.links import Links
from distopt_ros.core.protocol.program import Conclusion, Program, State
from distopt_ros.core.protocol.stride import LONGEST_STRIDE, periods_needed
from distopt_ros.core.requests import Rounds, split_rounds

_MOST_ATTEMPTS = 1000
_LOSS_MEMORY = 30  # instants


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
        self._instant: Instant | None = None
        self._attempt: Attempt | None = None
        self._execution: Execution | None = None
        self._concluded = True
        self._gathering: Gathering | None = None
        self._head_start: Work | None = None  # whose first sum came with this attempt's wave
        self._early = False  # whether that settled it, and the setpoint is out
        self._lead = Lead(timing, self.links)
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

    @property
    def serial(self) -> int | None:
        """That instant's number in its publisher's count."""
        return self._instant.serial if self._instant else None

    @property
    def stride(self) -> int:
        return self._instant.stride if self._instant else 1

    def withdraw(self) -> None:
        """The agent's data have changed, so what it has prepared of the next instant is void."""
        if self._gathering and self._gathering.work:
            self._gathering.withdraw()

    def switch(self, paused: bool, now: float) -> None:
        """Pause or resume the fleet. A pause takes the instant again, if there is time for that."""
        self._now = now
        self.lease.switch(paused)
        self._stop_gathering()
        if paused and self._instant and now - self._instant.started < self._timing.deadline / 2:
            self._restart()

    def hear(self, serial: int, reference: float, now: float) -> None:
        """Take the reference of an instant. `serial` counts those, as far as the caller knows."""
        self._now = now
        if not abs(reference) <= LARGEST:
            self._drop("a reference that is not a finite number")
            return
        self.lease.heard_at = now
        if self._instant and self._lead.passes_over(serial, now, self._instant, self._concluded):
            return
        self._lead.hear(serial, reference, now, self.dispatching)
        if not self._lead.defers:
            self._begin(patience=0.0)

    def correct(self, serial: int, reference: float, now: float) -> None:
        """Take an instant again if it began without this reference, and there is time for that."""
        self._now, instant = now, self._instant
        wrong = instant and instant.serial == serial and instant.reference != reference
        if instant and wrong and now - instant.started < self._timing.deadline / 2:
            instant.reference = reference
            self._restart()

    def receive(self, frame: Frame, now: float, queued: float | None = None) -> None:
        """`queued` is the time on its way of a frame from this process, where none is lost."""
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
            self._stop_gathering()  # It is not in the tree.
        elif kind == ALIVE:
            self.links.answered(sender)
        elif kind == WAVE:
            self._on_wave(frame, Wave(*wave), queued or 0.0)
        elif kind == ASK:
            self._on_ask(frame, Wave(*wave), lossy=queued is None)
        elif attempt is None or wave != attempt.wave:
            if attempt is None or abs(frame.instant - attempt.wave.instant) > FAR_OFF:
                self._drop(f"a message from {sender} for a far-off instant")
        elif sender in attempt.links:
            self.links.answered(sender)
            if kind == SKIP:
                self._on_skip(attempt, frame)
            elif kind == UP and frame.step == 0:
                self._on_part(frame)
            elif (kind != DOWN or sender == attempt.parent) and attempt.store(frame):
                self._advance()

    def tick(self, now: float) -> None:
        self._now, resend = now, self.stride * self._timing.resend
        if now - self._greeted_at >= self._timing.greeting:
            self._greeted_at = now
            for name in self.links.down:
                self._send(Frame(HELLO, self._topology.name, name))
        self._begin(patience=3 * resend)
        self._advance()
        if not self._concluded and now - self._progressed >= 0.9 * resend:
            self._ask_again()
        self._gather()
        if self.lease.expire(now):
            self._gathering = None
            self.events.append("no instant arrived in time; back to the baseline")
            self._report(State.IDLE, usable=False)

    def _begin(self, patience: float) -> None:
        """Lead the instant of a reference that has waited this long for another listener."""
        if (instant := self._lead.take(self._now, patience)) is None:
            return
        gathering = self._gathering
        attempt = self._start(instant, Wave(instant.number, 0, -self._topology.rank))
        news = self._news()
        if gathering and gathering.is_ready_for(instant, self.links.up):
            work = Work(*self._program.begin(instant.number, instant.reference, True), attempt)
            if (totals := gathering.add(work)) is not None:
                news = news._replace(basis=gathering.last.wave.attempt, totals=finite(totals))
        self._join(None, news, gathering)

    def _restart(self) -> None:
        assert self._instant is not None and self._attempt is not None
        number, attempt, _ = self._attempt.wave
        if attempt < _MOST_ATTEMPTS:
            self._start(self._instant, Wave(number, attempt + 1, -self._topology.rank))
            self._join(None, self._news())

    def _start(self, instant: Instant, wave: Wave) -> Attempt:
        if self._instant is not None and self._instant.number != instant.number:
            self._conclude()
        self._dropped = self.dropped
        self._instant, self._execution, self._concluded = instant, None, False
        self._attempt = Attempt(wave, self._topology, self.links.up, self._send)
        self._progressed = self._opened = self._now
        self._head_start, self._early = None, False
        return self._attempt

    def _news(self) -> Announcement:
        instant = self._instant
        assert instant is not None
        age = self._now - instant.started
        return Announcement(instant.reference, instant.serial, age, stride=instant.stride)

    def _join(
        self, parent: str | None, news: Announcement, gathering: Gathering | None = None
    ) -> None:
        attempt, self._gathering = self._attempt, None
        assert attempt is not None
        work = gathering and gathering.work_for(attempt.wave, news.basis, news.totals)
        if news.totals and not work:
            self._restart()
            return
        attempt.join(parent, news)
        if gathering and work:
            work.answer_totals(np.array(news.totals), gathering.network)
            self._head_start = work
            # The census that renews the lease is yet to come, so this goes out under the last one.
            self._early = work.request is None and self.dispatching
            if self._early:
                self._program.deliver_early(attempt.wave.instant)
        self._advance()

    def _on_part(self, frame: Frame) -> None:
        if self._gathering:
            self._gathering.store(frame)
            self._gather()

    def _gather(self) -> None:
        gathering, instant = self._gathering, self._instant
        if not (gathering and instant and self._concluded and gathering.last.parent):
            return
        if self.links.up != set(gathering.last.links):
            gathering.withdraw()
        due = self._now - instant.started >= FROM * self._timing.period
        if due and gathering.awaits_own_part and (own := self._program.prepare(gathering.instant)):
            gathering.add(Work(*own, gathering.last))

    def _stop_gathering(self) -> None:
        if self._gathering:
            self._gathering.withdraw()

    def _on_wave(self, frame: Frame, wave: Wave, queued: float) -> None:
        sender = frame.sender
        if (heard := Announcement.read(frame.values)) is None:
            self._drop(f"a message from {sender} of the wrong length")
            return
        sane = 0 <= heard.hops < self._topology.fleet_size and heard.age >= 0
        sane &= heard.stride in range(1, LONGEST_STRIDE + 1)
        if not (sane and abs(heard.reference) <= LARGEST and wave.attempt <= _MOST_ATTEMPTS):
            self._drop(f"a message from {sender} with values out of range")
            return
        if self._supersedes(wave, sender):
            self.links.answered(sender)
            instant = self._instant
            if instant is None or instant.number != wave.instant:
                started = self._now - min(heard.age + queued, heard.stride * self._timing.period)
                instant = Instant(wave.instant, heard.reference, int(heard.serial), started)
            instant.reference, instant.stride = heard.reference, int(heard.stride)
            self._start(instant, wave)
            self._lead.yield_to(instant, self._now)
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
            self.lease.note(sender, self._instant.started, self.stride)
            self._advance()

    def _supersedes(self, wave: Wave, sender: str) -> bool:
        if self._attempt is None or self._instant is None:
            return True
        gap = wave.instant - self._attempt.wave.instant
        if abs(gap) <= FAR_OFF:
            age = self._now - self._instant.started
            forgotten = gap < 0 and age > 2 * self.stride * self._timing.lease
            return forgotten or wave > self._attempt.wave
        # A fleet that is dispatching follows a jump only when the next instant confirms it.
        confirmed = gap > 0 and self._probation.get(sender) == wave.instant - 1
        if confirmed or not self.dispatching:
            return True
        self._probation[sender] = wave.instant
        self._drop(f"a message from {sender} for a far-off instant")
        return False

    def _on_ask(self, frame: Frame, wave: Wave, lossy: bool) -> None:
        attempt = self._attempt
        if attempt is None or wave > attempt.wave:
            self._reply(SKIP if frame.step else ALIVE, frame)
        elif wave < attempt.wave:
            self._reply(ALIVE, frame)
        elif frame.sender not in attempt.links:
            self._reply(SKIP if attempt.step or frame.step else ALIVE, frame)
        elif frames := attempt.repeat(frame.sender, frame.step):
            if lossy:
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
        if self._now - instant.started >= self.stride * self._timing.deadline:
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
        root, nearest = self._lead.usual or (-1, "")
        same_root = attempt.wave.attempt == 0 and root == -attempt.wave.priority
        patient = self._now - self._opened < 2 * self.stride * self._timing.resend
        if attempt.heard and not (same_root and patient and nearest in attempt.awaited()):
            heard = attempt.heard[parent := self._nearest(attempt)]
            news = self._news()._replace(basis=heard.basis, totals=heard.totals)
            self._join(parent, news, self._gathering)

    def _nearest(self, attempt: Attempt) -> str:
        return min(attempt.heard, key=lambda name: (attempt.heard[name].hops, name))

    def _execute(self, attempt: Attempt, instant: Instant) -> Execution:
        topology, root = self._topology, attempt.parent is None
        if attempt.wave.attempt == 0:
            self._lead.usual = None if root else (-attempt.wave.priority, self._nearest(attempt))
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
        work = self._head_start or Work(
            *self._program.begin(instant.number, instant.reference, root), attempt
        )
        return Execution(attempt, work, own, self._on_census, self._timing.max_rounds)

    def _on_census(self, census: Census) -> bool:
        instant = self._instant
        assert instant is not None
        instant.counted = self._now - instant.started
        if granted := self.lease.renew(census, instant.started, self._now, instant.stride):
            self._lead.last_counted = instant.number
        return granted

    def _conclude(self) -> None:
        if self._concluded:
            return
        self._concluded, self._gathering = True, None
        attempt, execution = self._attempt, self._execution
        assert attempt is not None
        self._judge_pace(attempt)
        if execution is None or execution.census is None:
            self._report(State.UNCONVERGED, usable=False)
        elif not self.lease.may_deliver(execution.census):
            self._report(State.STANDBY, usable=False)
        else:
            usable = not self.lease.withholding(self._now)
            done = usable and execution.converged
            if done and attempt.links and self.stride == 1 and not self.lease.paused:
                self._gathering = Gathering(attempt, execution.census.network)
            self._report(State.CONVERGED if done else State.UNCONVERGED, usable)

    def _judge_pace(self, attempt: Attempt) -> None:
        """A restart says nothing of the fleet's speed, nor does an algorithm's filling its time."""
        instant = self._instant
        assert instant is not None
        self._lead.stride.next = instant.stride
        if attempt.wave.attempt == 0 and self._program.may_slow_down:
            finished = self._execution is not None and self._execution.finished
            solved = self._now - instant.started if finished else math.inf
            brief = self._program.is_brief(instant.number) and not self.lease.waited
            needed = periods_needed(self._timing, instant.counted, solved if brief else 0.0)
            self._lead.stride.judge(instant.stride, needed)

    def _report(self, state: State, usable: bool) -> None:
        instant, attempt = self._instant, self._attempt
        assert instant is not None and attempt is not None
        census = self._execution.census if self._execution else None
        rounds = Rounds(attempt.rounds, 0)
        if census and self._head_start:
            rounds = split_rounds(attempt.rounds, int(census.depth), self._early)
        # A lease that runs out does so in the instant after the last one that was finished.
        number = (instant.number + (state == State.IDLE and self._concluded)) % 2**32
        agents, delivered = int(census.agents) if census else 0, self._early and usable
        self._program.conclude(
            Conclusion(number, instant.reference, state, usable, rounds, agents, delivered)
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
