"""One whole agent, free of I/O: the ROS node and the fault simulator both run this."""

import json
import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import Fleet
from distopt_ros.core.algorithms.registry import find_algorithm
from distopt_ros.core.costs.specs import spec_from_cost
from distopt_ros.core.problems import LARGEST
from distopt_ros.core.protocol.frames import Frame, LocalTopology, Timing
from distopt_ros.core.protocol.pacer import Pacer
from distopt_ros.core.protocol.peer import Peer
from distopt_ros.core.protocol.program import Begun, Conclusion, Program, State
from distopt_ros.core.protocol.stride import LONGEST_STRIDE
from distopt_ros.core.requests import Rounds
from distopt_ros.grid.devices import Device, EnergyState
from distopt_ros.grid.dispatch import Dispatcher, ScheduledAlgorithm
from distopt_ros.grid.estimation.response import Behaviour, Meters
from distopt_ros.grid.estimation.unmetered import Unmetered
from distopt_ros.grid.network.wiring import Wiring
from distopt_ros.grid.planning.needs import curvature_of, is_planned
from distopt_ros.grid.planning.planner import Planning
from distopt_ros.grid.staging.tiers import StagingConstants
from distopt_ros.grid.wired import WiredDispatcher

PAUSED = "paused"  # among the details of a report
LINK_DOWN = "link_down."  # and a neighbour's name; likewise
PROTOCOL = "protocol."  # begins the names of these details, each absent where it says nothing
STRIDE, BACKGROUND_ROUNDS = PROTOCOL + "stride", PROTOCOL + "background_rounds"
SETPOINT_AGE = PROTOCOL + "setpoint_age"  # s by which the setpoint came before its report
_REMINDER = 1.25  # periods after which a setpoint is sent again, while instants are skipped
_METER_SILENCE = 3.0  # periods, after which a bridge that once spoke counts as lost


@dataclass(frozen=True)
class AgentConfig:
    """All that an agent is told: its own data, its neighbours, and a few constants."""

    topology: LocalTopology
    timing: Timing
    fleet: Fleet  # of one
    devices: Sequence[Device]
    methods: Sequence[ScheduledAlgorithm]
    weights: Sequence[Mapping[str, float]]  # for each method, by neighbour
    staging: str
    constants: StagingConstants
    unmetered: Sequence[int] = ()  # positions among the devices
    hold: float | None = None  # s for which to hold a reference; None if one comes each instant
    wiring: Wiring | None = None
    planning: Planning | None = None


class StageReport(NamedTuple):  # as in msg/Stage.msg
    demand: float
    low: float
    high: float
    power: float


@dataclass(frozen=True)
class Report:  # as in msg/Status.msg
    instant: int
    state: State
    algorithm: str
    reference: float
    setpoint: float
    shortfall: float = 0.0
    rounds: int = 0
    agents: int = 0
    links_down: int = 0
    dropped: int = 0
    terms: int = 0
    stages: Sequence[StageReport] = ()
    details: Mapping[str, Any] = field(default_factory=dict)  # numbers, or lists of them
    events: Sequence[str] = ()

    @property
    def stride(self) -> int:
        return int(min(max(1, self.details.get(STRIDE, 1)), LONGEST_STRIDE))

    def aged(self, seconds: float) -> "Report":
        """With the time since its setpoint was sent, if that may have been early."""
        if BACKGROUND_ROUNDS not in self.details or self.state == State.IDLE:
            return self
        return replace(self, details={**self.details, SETPOINT_AGE: seconds})


def problem_checksum(own: Fleet) -> int:
    """Lets a monitor tell which revision of an agent's cost and limits an instant used."""
    problem = [spec_from_cost(own.cost), own.p_min.tolist(), own.p_max.tolist()]
    return zlib.crc32(json.dumps(problem).encode())


class Agent(Program):
    """`deliver` is given the instant, the setpoint, and whether to release the devices."""

    def __init__(
        self,
        config: AgentConfig,
        send: Callable[[Frame], None],
        deliver: Callable[[int, float, bool], None],
        report: Callable[[Report], None],
    ) -> None:
        self._config, self._deliver, self._report = config, deliver, report
        given = config.fleet, [config.devices], config.methods, config.staging, config.constants
        self.circuits = config.wiring and WiredDispatcher(*given, config.wiring, config.planning)
        self._dispatcher = self.circuits or Dispatcher(*given, config.planning)
        # The guard of circuits counts on a reading and a grant in each period.
        self.may_slow_down = not self.circuits
        self.peer = Peer(config.topology, config.timing, self, send)
        self._pacer = None
        if config.topology.listens and config.hold is not None:
            self._pacer = Pacer(config.timing.period, config.hold)
        self._paused = False
        self._unmetered = None
        if config.unmetered:
            self._unmetered = Unmetered(config.devices, config.unmetered, config.timing.period)
        self._next_fleet = config.fleet
        self._checksum = problem_checksum(config.fleet)
        self._last = Conclusion(0, 0.0, State.IDLE, False, Rounds(0, 0), 0)
        self._prepared: int | None = None  # an instant whose reference the dispatcher still lacks
        self._standing = 0, math.inf  # the instant of a setpoint that holds, and when it was sent
        self._stride = 1
        self._metered_at = math.inf
        self._now = self._reported_at = -math.inf

    def check(self, own: Fleet) -> None:
        """Refuse a cost or limits that the scheduled algorithms cannot take."""
        for method in self._config.methods:
            find_algorithm(method.name).check_fleet(own)
        if self.circuits:
            self.circuits.check(own)
        if is_planned(self._config.devices):
            curvature_of(own)

    def revise(self, own: Fleet) -> None:
        """Use another cost or other limits, from the next instant on."""
        changed = problem_checksum(own) != self._checksum
        self._next_fleet = own if changed else self._dispatcher.fleet
        if changed:
            self.peer.withdraw()

    def hear(self, serial: int, reference: float, now: float) -> None:
        """Take a message from the grid operator."""
        if self._pacer is None or not abs(reference) <= LARGEST:  # The peer counts a bad one.
            self.peer.hear(serial, reference, now)
            return
        self._pacer.align(self.peer.current)
        if due := self._pacer.hear(serial, reference, now):
            self.peer.hear(*due, now)

    def resign(self) -> None:
        """Release the devices, before the agent stops."""
        if self.peer.dispatching:
            self._deliver(
                (self._last.instant + 1) % 2**32, float(self._dispatcher.release()[0]), True
            )

    @property
    def behaviour(self) -> Behaviour | None:
        """What it has found out about its devices; None if some have no meter."""
        return None if self._unmetered else self._dispatcher.response.behaviour(0)

    def observe(
        self, instant: int | None, power: float, low: float, high: float, now: float
    ) -> None:
        """Take a measurement from the agent's own bridge; `instant` is None before the first."""
        if math.isfinite(power + low + high) and low <= high:
            self._metered_at = now
            assumed = self._unmetered.power if self._unmetered else 0.0
            self._observe(Meters(instant, *np.array([[power + assumed], [low], [high]])))

    def _observe(self, meters: Meters) -> None:
        before = self._dispatcher.meters
        self._dispatcher.observe(meters)
        if self._prepared is not None and before != meters:
            self.peer.withdraw()

    def take_energy(self, energy: EnergyState) -> None:
        """From the agent's own bridge."""
        if self._dispatcher.planner:
            self._dispatcher.planner.observe({0: energy})

    def tick(self, now: float) -> None:
        self._now, period = now, self._config.timing.period
        if self._pacer:
            self._pacer.align(self.peer.current)
            if due := self._pacer.tick(now):
                self.peer.hear(*due, now)
        self.peer.tick(now)
        instant, sent = self._standing
        if self.peer.stride > 1 and self.peer.dispatching and now - sent >= _REMINDER * period:
            self._send_setpoint(instant, released=False)
        if now - self._metered_at > _METER_SILENCE * self.peer.stride * period:
            self._metered_at = math.inf
            self._observe(Meters(None, *[self._dispatcher.rest] * 3))
            self.peer.events.append("the device bridge fell silent")
        # A large fleet asks again less often, and for the same reason repeats itself less.
        eager = max(0.25 * period, 10 * self._config.timing.resend)
        patience = min(eager if self._last.state == State.IDLE else math.inf, 2 * period)
        if not self.peer.dispatching and now - self._reported_at >= self.peer.stride * patience:
            self._last = self._last._replace(state=State.IDLE, usable=False)
            self._send_report()

    def is_brief(self, instant: int) -> bool:
        return self._dispatcher.is_brief(instant)

    def prepare(self, instant: int) -> Begun | None:
        if not (self.is_brief(instant) and self._dispatcher.meters.instant == self._last.instant):
            return None
        return self.begin(instant, None, root=False)

    def begin(self, instant: int, reference: float | None, root: bool) -> Begun:
        self._prepared = instant if reference is None else None
        dispatcher = self._dispatcher
        if dispatcher.fleet is not self._next_fleet:
            dispatcher.fleet, self._checksum = self._next_fleet, problem_checksum(self._next_fleet)
            self.peer.events.append("its cost or limits changed")
        if self.circuits and not self.peer.dispatching:
            dispatcher.release()  # After a stall, its room may have gone to others.
        dispatcher.stride = self.peer.stride
        steps = dispatcher.steps(instant, reference, np.array([float(root)]))
        return steps, self._config.weights[dispatcher.method_at(instant)]

    def deliver_early(self, instant: int) -> None:
        self._dispatcher.settle(instant)
        self._hand_over(instant, released=False)

    def conclude(self, conclusion: Conclusion) -> None:
        if self._prepared == conclusion.instant and conclusion.state != State.IDLE:
            self._prepared = None
            self._dispatcher.hear(conclusion.instant, conclusion.reference)
        self._tell_changes(conclusion)
        self._last, dispatcher = conclusion, self._dispatcher
        released = not (self.peer.dispatching or (conclusion.usable and not self.circuits))
        if released:
            dispatcher.release()
        elif not conclusion.delivered:
            dispatcher.settle(conclusion.instant, conclusion.usable)
        if not conclusion.delivered:
            self._hand_over(conclusion.instant, released)
        self._send_report()

    def _tell_changes(self, conclusion: Conclusion) -> None:
        if (stride := self.peer.stride) != self._stride and self._config.topology.listens:
            slow = f"is overloaded, and takes one instant in {stride}"
            self.peer.events.append(f"the fleet {slow if stride > 1 else 'keeps pace again'}")
        self._stride = stride
        paused = self.peer.lease.paused and not self.peer.dispatching
        if paused != self._paused and self._config.topology.listens:
            self.peer.events.append(f"the fleet {'is paused' if paused else 'has resumed'}")
        self._paused = paused
        if conclusion.state == State.STANDBY != self._last.state and not paused:
            self.peer.events.append(f"in a part of {conclusion.agents} that may not deliver")

    def _hand_over(self, instant: int, released: bool) -> None:
        if self._unmetered:
            self._unmetered.follow(instant, float(self._dispatcher.setpoint[0]), released)
        # Only a bridge that has had no setpoint yet can tell that nothing is on its way.
        if not self.circuits or self.circuits.guard.metered:
            self._send_setpoint(instant, released)

    def _send_setpoint(self, instant: int, released: bool) -> None:
        self._standing = instant, math.inf if released else self._now
        self._deliver(instant, float(self._dispatcher.setpoint[0]), released)

    def _account(self) -> dict[str, Any]:
        if not self.circuits:
            return {}
        account = self.circuits.account(self._last.instant, self._last.usable)
        return account.details(self._config.topology.listens)

    def _send_report(self) -> None:
        dispatcher, last, self._reported_at = self._dispatcher, self._last, self._now
        p_min = float(dispatcher.fleet.p_min[0])
        span = float(dispatcher.fleet.p_max[0]) - p_min or 1.0
        stages = [
            StageReport(demand, (low - p_min) / span, (high - p_min) / span, power)
            for demand, low, high, power in (
                np.ravel(stage).tolist() for stage in dispatcher.solved
            )
            if last.usable
        ]
        planner, background = dispatcher.planner, last.rounds.background
        events = [*self.peer.events, *(text for _, text in dispatcher.events)]
        self.peer.events.clear()
        dispatcher.events.clear()
        self._report(
            Report(
                instant=last.instant,
                state=last.state,
                algorithm=self._config.methods[dispatcher.method_at(last.instant)].name,
                reference=last.reference,
                setpoint=float(dispatcher.setpoint[0]),
                shortfall=dispatcher.shortfall if last.usable else 0.0,
                rounds=last.rounds.waited,
                agents=last.agents,
                links_down=len(self.peer.links.down),
                dropped=self.peer.dropped,
                terms=self._checksum,
                stages=stages,
                details={
                    name: value[0].tolist() if isinstance(value, np.ndarray) else float(value)
                    for name, value in dispatcher.details.items()
                    if last.usable
                }
                | ({PAUSED: 1.0} if self._paused else {})
                | ({STRIDE: float(self._stride)} if self._stride > 1 else {})
                | ({BACKGROUND_ROUNDS: float(background)} if background else {})
                | {LINK_DOWN + name: 1.0 for name in self.peer.links.down}
                | self._account()
                | (planner.declared(last.instant) if planner and last.usable else {}),
                events=events,
            )
        )
