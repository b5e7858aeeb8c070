"""The loop that keeps one unit connected, metered and commanded, or else released.

A unit is commanded only while its meter can be believed, it offers a range and it takes its
commands. Otherwise it is released, and offers only the power that it has. After a refusal it must
hold its baseline for a grace period before it offers a range again.
"""

import asyncio
import logging
import math
from collections.abc import Callable
from contextlib import suppress
from time import monotonic

from distopt_ros.drivers.background import pause
from distopt_ros.drivers.lag import OnDelayTimer
from distopt_ros.drivers.link import Link, RefusedError, UnitState, cause_of
from distopt_ros.drivers.settings import NetworkSettings
from distopt_ros.grid.devices import Reading
from distopt_ros.grid.devices.shares import nearest_to

FIRST_RETRY, LAST_RECONNECT, LAST_TRIAL = 0.25, 8.0, 60.0  # s
BLIP = 2.0  # s for which the last good reading stands in for missing ones
_LAST_CALL = 4.0  # s for which an exit waits for a unit that is lost while it is held
_CALM = 30.0  # s without a failure, after which retries are quick again
_ABSURD = 100  # times a unit's size: a wrong scale or a marker, and no measurement


class Backoff:
    def __init__(self, longest: float) -> None:
        self.ends = -math.inf
        self._longest, self._wait = longest, FIRST_RETRY

    def begin(self) -> float:
        calm = monotonic() - self.ends > _CALM
        self._wait = FIRST_RETRY if calm else min(2 * self._wait, self._longest)
        self.ends = monotonic() + self._wait
        return self._wait


class UnitSupervisor:
    """`changed` is called whenever the unit's range or fault changes."""

    def __init__(
        self, link: Link, settings: NetworkSettings, changed: Callable[[], None], writes: bool
    ) -> None:
        self.link = link
        self.state = UnitState(settings.unit_rest, None, "has not answered yet", assumed=math.nan)
        self.answered = False
        self.wanted: float | None = None
        self._pace, self._changed, self._writes = settings, changed, writes
        self._wake, self._closing = asyncio.Event(), asyncio.Event()
        self._reconnect, self._trial = Backoff(LAST_RECONNECT), Backoff(LAST_TRIAL)
        self._refusal, self._unmetered = "", OnDelayTimer()
        self._last_good: UnitState | None = None
        self._sent: float | None = None
        self._resend = True  # whatever was sent before
        self._held = False  # whether anything of the bridge's may be in the unit
        self._sent_at = self._heard_at = -math.inf
        self._trusted_at = self._gives_up_at = math.inf

    @property
    def reading(self) -> Reading:
        state = self.state
        power = self._pace.unit_rest if state.power is None else state.power
        return Reading(power, *(state.window or (power, power)), state.fault)

    def want(self, power: float | None) -> None:
        if power != self.wanted:
            self.wanted = power
            self._wake.set()

    def close(self) -> None:
        self._gives_up_at = monotonic() + _LAST_CALL
        self._closing.set()
        self._wake.set()

    async def run(self) -> None:
        while True:
            try:
                await self.link.connect()
                await self._serve()
                if self._writes:
                    self._held = True  # until it is known otherwise
                    await self.link.leave()
                return
            except Exception as error:  # Whatever a device sends, the bridge must go on.
                self._lose(error)
                refused = self._closing.is_set() and isinstance(error, RefusedError)
                if self._held and (refused or monotonic() > self._gives_up_at):
                    message = "%s was not left as it was found: %s"
                    logging.getLogger("distopt").warning(message, self.link.name, cause_of(error))
                    return
            finally:
                with suppress(Exception):
                    await self.link.disconnect()
            if self._closing.is_set():
                await asyncio.sleep(FIRST_RETRY)
            await pause(self._closing, self._reconnect.begin())
            if self._closing.is_set() and not self._held:
                return

    async def _serve(self) -> None:
        self._resend, self._trusted_at, fault = True, math.inf, ""
        while not self._closing.is_set():
            state = self._believed(await self.link.poll())
            self._resend |= state.fault != fault  # The same power may now need another command.
            fault, self._heard_at = state.fault, monotonic()
            self._publish(state)
            self.answered = True
            self._wake.clear()
            if self._writes:
                await self._steer(state)
            if not self._closing.is_set():
                await pause(self._wake, max(min(self._pace.poll, self._until_due()), 0.01))

    def _until_due(self) -> float:
        """Seconds until the command is to be sent again."""
        pace, sent, wanted = self._pace, self._sent, self.wanted
        if sent is None:
            return math.inf
        moved = wanted is not None and abs(wanted - sent) > pace.dead_band
        return self._sent_at + (pace.min_interval if moved else pace.timeout / 3) - monotonic()

    def _believed(self, state: UnitState) -> UnitState:
        least, most = self._pace.unit_limits
        size = max(most - least, 1.0)
        if state.power is not None and not abs(state.power) <= _ABSURD * size:
            state = UnitState(None, None, "gives a power far beyond its size; check its scale")
        if state.power is not None:
            self._last_good = state
        if not self._unmetered.exceeds(BLIP, state.power is None, monotonic()):
            state = self._last_good or state
        if state.power is None or state.window is None:
            return state._replace(window=None)
        low, high = max(state.window[0], least), min(state.window[1], most)
        if low > high + 1e-9 or (state.fault and low >= high != 0):
            fault = "can do nothing between p_min and p_max; check those and the baseline"
            return state._replace(window=None, fault=state.fault or fault)
        return state._replace(window=(min(low, high), high))

    async def _steer(self, state: UnitState) -> None:
        try:
            if self._sent is not None and not self._resend:
                await self.link.confirm()
            if not self._refusal:
                await self._send(self.wanted, state)
            elif monotonic() >= self._trial.ends:
                await self._try_again(state)
        except RefusedError as error:
            self._refusal, self._trusted_at = f"refused a command: {error}", math.inf
            self._publish(state)
            if self._sent is not None:
                with suppress(RefusedError):  # The next trial begins with another release.
                    await self._release()
            self._trial.begin()

    async def _try_again(self, state: UnitState) -> None:
        if self._trusted_at == math.inf:
            await self._release()
        rest = state.window and nearest_to(state.window, self._pace.unit_rest)
        await self._send(rest, state)
        if monotonic() >= self._trusted_at or rest is None:
            self._refusal = ""
        self._trusted_at = min(self._trusted_at, monotonic() + self._pace.grace + self._pace.poll)

    async def _send(self, power: float | None, state: UnitState) -> None:
        sent = self._sent
        if power is None or state.window is None:
            if self._resend or sent is not None:
                await self._release()
            return
        low, high = state.window
        if self._resend or sent is None or not low <= sent <= high or self._until_due() <= 0:
            self._sent, self._held, self._resend = min(max(power, low), high), True, False
            await self.link.write(self._sent)
            self._sent_at = monotonic()

    async def _release(self) -> None:
        self._sent = None
        await self.link.release()
        self._held, self._resend = self.link.lingers, False

    def _publish(self, state: UnitState) -> None:
        if self._refusal:
            state = state._replace(window=None, fault=self._refusal, passing=False)
        self._set(state)

    def _lose(self, error: Exception) -> None:
        reverted = self.link.reverts and monotonic() - self._heard_at > self._pace.timeout
        self._last_good = None
        power = self._pace.unit_rest if reverted else self.reading.power
        self._set(UnitState(power, None, f"is lost: {cause_of(error)}", assumed=math.nan))

    def _set(self, state: UnitState) -> None:
        before, self.state = self.reading, state
        if before[1:] != self.reading[1:]:
            self._changed()
