"""The controller on the protocol, free of I/O: the ROS node and the fault simulator run this."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from distopt_ros.core import Fleet
from distopt_ros.core.problems import LARGEST
from distopt_ros.core.protocol.frames import Frame, LocalTopology, Timing
from distopt_ros.core.protocol.pacer import Due, Pacer
from distopt_ros.core.protocol.peer import Peer
from distopt_ros.core.protocol.program import Begun, Conclusion, Program, State
from distopt_ros.core.requests import Rounds
from distopt_ros.grid.controller import Controller, ControllerConfig
from distopt_ros.grid.devices import Device
from distopt_ros.grid.estimation.meter_history import DOUBTS
from distopt_ros.grid.estimation.response import Meters
from distopt_ros.grid.reports import (
    BACKGROUND_ROUNDS,
    DOUBT,
    LINK_DOWN,
    NO_REFERENCE,
    PAUSED,
    SKEWED,
    STRIDE,
    WINDOW,
    Report,
    problem_checksum,
)

_REMINDER = 1.25  # periods after which a setpoint is sent again, while instants are skipped
_METER_SILENCE = 3.0  # periods, after which a bridge that once spoke counts as lost
_GATHERING = 30.0  # s for which a listener that has no reference waits for neighbours and a bridge


@dataclass(frozen=True)
class AgentConfig:
    """All that an agent is told."""

    topology: LocalTopology
    timing: Timing
    controller: ControllerConfig  # of one agent
    weights: Sequence[Mapping[str, float]]  # for each method, by neighbour
    hold: float | None = None  # s for which to hold a reference; None if one comes each instant
    start_timeout: float = 0.0  # s after which it begins without a first reference; 0 is never

    @property
    def devices(self) -> Sequence[Device]:
        return self.controller.devices[0]


class Agent(Program):
    """`deliver` is given the instant, the setpoint, and whether to release the devices.

    `unix_time` converts a time of the steady clock. A simulation needs none.
    """

    def __init__(
        self,
        config: AgentConfig,
        send: Callable[[Frame], None],
        deliver: Callable[[int, float, bool], None],
        report: Callable[[Report], None],
        unix_time: Callable[[float], float] | None = None,
    ) -> None:
        self._unix_time = unix_time
        self._config, self._deliver, self._report = config, deliver, report
        self.controller = Controller(config.controller)
        self.may_slow_down = self.controller.may_skip_instants
        self.peer = Peer(config.topology, config.timing, self, send)
        self._pacer, holdover = None, config.controller.runs_unattended
        if config.topology.listens and (holdover or config.hold is not None):
            self._pacer = Pacer(config.timing.period, config.hold, holdover)
        self._unreferenced: int | None = None  # the last instant that it began by itself
        self._ready_at = self._loads_at = math.inf
        self._paused = False
        self._next_fleet = self.controller.fleet
        self._checksum = problem_checksum(self._next_fleet)
        self._reading: tuple[int | None, float, float, float] | None = None
        self._last = Conclusion(0, 0.0, State.IDLE, False, Rounds(0, 0), 0)
        self._prepared: int | None = None  # an instant whose reference the controller still lacks
        self._standing = 0, math.inf  # the instant of a setpoint that holds, and when it was sent
        self._stride = 1
        self._metered_at = math.inf
        self._now = self._reported_at = -math.inf

    def revise(self, own: Fleet) -> None:
        """Use another cost or other limits, from the next instant on."""
        changed = problem_checksum(own) != self._checksum
        self._next_fleet = own if changed else self.controller.fleet
        if changed:
            self.peer.withdraw()

    def hear(self, serial: int, reference: float, now: float) -> None:
        """Take a message from the grid operator."""
        if self._pacer is None or not abs(reference) <= LARGEST:  # The peer counts a bad one.
            self.peer.hear(serial, reference, now)
        elif self._config.hold is None:
            self._pacer.follow(serial, now)
            self._unreferenced = None
            self.peer.correct(serial, reference, now)
            self.peer.hear(serial, reference, now)
        else:
            self._pacer.align(self.peer.current)
            self._take(self._pacer.hear(serial, reference, now), now)

    def _take(self, due: Due | None, now: float) -> None:
        if due:
            serial, reference = due
            if reference is None and serial != self.peer.serial:
                self._unreferenced = serial
            self.peer.hear(serial, reference or 0.0, now)

    def _keep_pace(self, pacer: Pacer, now: float) -> None:
        config, current, serial = self._config, self.peer.current, self.peer.serial
        if current and serial is not None:
            pacer.align(current if config.hold is not None else (serial, current[1]))
        elif config.start_timeout:
            ready = self._reading is not None and not self.peer.links.down
            self._ready_at = min(self._ready_at, now if ready else now + _GATHERING)
            if now - self._ready_at >= config.start_timeout:
                pacer.start(now)
        self._take(pacer.tick(now), now)

    def resign(self) -> None:
        """Release the devices, before the agent stops."""
        if self.peer.dispatching:
            self._deliver((self._last.instant + 1) % 2**32, self.controller.release().item(), True)

    def observe(
        self, instant: int | None, power: float, low: float, high: float, now: float
    ) -> None:
        """Take a measurement from the agent's own bridge; `instant` is None before the first."""
        if math.isfinite(power + low + high) and low <= high:
            self._metered_at = now
            self._observe((instant, power, low, high))

    def observe_loads(self, imports: Mapping[int, float], now: float) -> None:
        """Take the readings of the site's meters that its bridge has, in kW by position."""
        sound = {k: power for k, power in imports.items() if abs(power) <= LARGEST}
        self.controller.loads.readings, self._loads_at = sound, now

    def _observe(self, reading: tuple[int | None, float, float, float] | None) -> None:
        before, self._reading = self._reading, reading
        self.controller.observe(reading and Meters(reading[0], *np.array(reading[1:])[:, None]))
        if self._prepared is not None and before != reading:
            self.peer.withdraw()

    def tick(self, now: float) -> None:
        self._now, period = now, self._config.timing.period
        if self._pacer:
            self._keep_pace(self._pacer, now)
        if now - self._loads_at > _METER_SILENCE * period:
            self.observe_loads({}, math.inf)
        self.peer.tick(now)
        instant, sent = self._standing
        if self.peer.stride > 1 and self.peer.dispatching and now - sent >= _REMINDER * period:
            self._send_setpoint(instant, released=False)
        if now - self._metered_at > _METER_SILENCE * self.peer.stride * period:
            self._metered_at = math.inf
            self._observe(None)
            self.peer.events.append("the device bridge fell silent")
        # A large fleet asks again less often, and for the same reason repeats itself less.
        eager = max(0.25 * period, 10 * self._config.timing.resend)
        patience = min(eager if self._last.state == State.IDLE else math.inf, 2 * period)
        if not self.peer.dispatching and now - self._reported_at >= self.peer.stride * patience:
            self._last = self._last._replace(state=State.IDLE, usable=False)
            self._send_report()

    def is_brief(self, instant: int) -> bool:
        return self.controller.is_brief(instant)

    def prepare(self, instant: int) -> Begun | None:
        metered = self._reading and self._reading[0] == self._last.instant
        return self.begin(instant, None, root=False) if metered and self.is_brief(instant) else None

    def begin(self, instant: int, reference: float | None, root: bool) -> Begun:
        self._prepared = instant if reference is None else None
        controller = self.controller
        if controller.fleet is not self._next_fleet:
            controller.fleet, self._checksum = self._next_fleet, problem_checksum(self._next_fleet)
            self.peer.events.append("its cost or limits changed")
        if not self.peer.dispatching:
            controller.release()  # After a stall, its bridge has released the devices.
        if self._unix_time and (current := self.peer.current):
            elapsed = current[0] * self._config.timing.period
            controller.clock.own_epoch = self._unix_time(current[1]) - elapsed
        steps = controller.instant(instant, reference, np.array([float(root)]), self.peer.stride)
        return steps, self._config.weights[controller.method_at(instant)]

    def deliver_early(self, instant: int) -> None:
        self.controller.settle(instant)
        self._hand_over(instant, released=False)

    def conclude(self, conclusion: Conclusion) -> None:
        if self._prepared == conclusion.instant and conclusion.state != State.IDLE:
            self._prepared = None
            self.controller.hear(conclusion.instant, conclusion.reference)
        self._tell_changes(conclusion)
        self._last, controller = conclusion, self.controller
        if released := not self.peer.dispatching:
            controller.release()
        elif not conclusion.delivered:
            controller.settle(conclusion.instant, conclusion.usable)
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
        if self.controller.may_command:
            self._send_setpoint(instant, released)

    def _send_setpoint(self, instant: int, released: bool) -> None:
        self._standing = instant, math.inf if released else self._now
        self._deliver(
            instant, self.controller.setpoints.item(), released or self.controller.idle.item()
        )

    def _send_report(self) -> None:
        controller, last, peer = self.controller, self._last, self.peer
        self._reported_at = self._now
        dispatch = controller.dispatch(last.instant, last.usable)
        events = [*peer.events, *(text for _, text in controller.events)]
        peer.events.clear()
        controller.events.clear()
        protocol = {
            PAUSED: self._paused,
            STRIDE: self._stride if self._stride > 1 else 0,
            BACKGROUND_ROUNDS: last.rounds.background,
            NO_REFERENCE: self._unreferenced == peer.serial is not None and not last.reference,
            SKEWED: controller.clock.skewed,
        } | {LINK_DOWN + name: 1 for name in peer.links.down}
        protocol |= {f"{DOUBT}{k}": DOUBTS.index(x) for k, x in controller.loads.doubts.items()}
        window = controller.windows()[0].tolist() if last.usable else []
        narrowed = window and (not self._reading or window != list(self._reading[2:]))
        self._report(
            Report(
                instant=last.instant,
                state=last.state,
                algorithm=dispatch.algorithm,
                reference=last.reference,
                setpoint=dispatch.setpoints.item(),
                shortfall=float(dispatch.shortfall),
                rounds=last.rounds.waited,
                agents=last.agents,
                links_down=len(peer.links.down),
                dropped=peer.dropped,
                terms=self._checksum,
                stages=dispatch.stages(controller.fleet),
                details=dispatch.all_details(self._config.topology.listens)
                | {name: float(value) for name, value in protocol.items() if value}
                | ({WINDOW: window} if narrowed else {}),
                events=events,
            )
        )
