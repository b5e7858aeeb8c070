"""One connection to a device, and the loop that keeps it commanded, metered and connected."""

import asyncio
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from time import monotonic

from distopt_ros.drivers.background import pause
from distopt_ros.drivers.settings import NetworkSettings
from distopt_ros.grid.devices import Reading

FIRST_RETRY, LAST_RETRY = 0.25, 8.0  # s
_CALM = 30.0  # s without a failure, after which retries are quick again


class RefusedError(Exception):
    """The device is there, but did not take the command."""


class Link(ABC):
    """A protocol's part. Power is in kW over the baseline. Other errors mean a lost device."""

    name: str
    reverts = True  # whether the device returns to its baseline when commands stop

    @abstractmethod
    async def connect(self) -> None: ...

    @abstractmethod
    async def poll(self) -> Reading: ...

    @abstractmethod
    async def write(self, power: float) -> None:
        """Send the whole command, and start the device's timeout again."""

    @abstractmethod
    async def release(self) -> None: ...

    async def leave(self) -> None:
        """The last word before the bridge exits."""
        await self.release()

    @abstractmethod
    async def disconnect(self) -> None: ...


class Keeper:
    """`changed` is called whenever the link's range or fault changes."""

    def __init__(
        self, link: Link, settings: NetworkSettings, changed: Callable[[], None], writes: bool
    ) -> None:
        self.link = link
        self.reading = Reading(0.0, 0.0, 0.0, "has not answered yet")
        self.answered = False
        self._pace, self._changed, self._writes = settings, changed, writes
        self._wanted: float | None = None
        self._wake, self._closing = asyncio.Event(), asyncio.Event()
        self._refusal = ""
        self._retry, self._failed_at, self._heard_at = FIRST_RETRY, -math.inf, -math.inf

    def want(self, power: float | None) -> None:
        if power != self._wanted:
            self._wanted = power
            self._wake.set()

    def close(self) -> None:
        self._closing.set()
        self._wake.set()

    async def run(self) -> None:
        while True:
            last_try = self._closing.is_set()
            try:
                await self.link.connect()
                await self._serve()
                if self._writes:
                    await self.link.leave()
                return
            except Exception as error:  # Whatever a device sends, the bridge must go on.
                self._lose(error)
            finally:
                with suppress(Exception):
                    await self.link.disconnect()
            if last_try:
                return
            await pause(self._closing, self._back_off())
            if self._closing.is_set() and not (self._writes and self.answered):
                return

    async def _serve(self) -> None:
        # NaN equals nothing, so a new connection always gets the whole command. If there is
        # none, it gets a release, which also undoes what a killed bridge left behind.
        sent: float | None = math.nan
        due, state = 0.0, ""
        while not self._closing.is_set():
            self._publish(reading := await self.link.poll())
            if reading.fault != state:  # The same power may now need another command.
                sent, state = math.nan, reading.fault
            self._wake.clear()
            wanted = self._wanted
            if self._writes and (monotonic() >= due or (wanted != sent and not self._refusal)):
                try:
                    await (self.link.release() if wanted is None else self.link.write(wanted))
                except RefusedError as error:
                    self._refusal, due = f"refused a command: {error}", monotonic()
                    due += self._back_off()
                else:
                    self._refusal, sent = "", wanted
                    due = math.inf if wanted is None else monotonic() + self._pace.timeout / 3
            self.answered = True
            if not self._closing.is_set():
                await pause(self._wake, max(min(self._pace.poll, due - monotonic()), 0.01))

    def _publish(self, reading: Reading) -> None:
        if not math.isfinite(reading.power):
            raise ValueError("its power is not a finite number")
        self._heard_at = monotonic()
        if self._refusal:
            reading = Reading(reading.power, reading.power, reading.power, self._refusal)
        self._set(reading)

    def _lose(self, error: Exception) -> None:
        reverted = self.link.reverts and monotonic() - self._heard_at > self._pace.timeout
        power = 0.0 if reverted else self.reading.power
        silent = isinstance(error, TimeoutError | asyncio.TimeoutError)
        cause = "no answer" if silent else " ".join(str(error).split()) or type(error).__name__
        self._set(Reading(power, power, power, f"is lost: {cause[:200]}"))

    def _set(self, reading: Reading) -> None:
        before, self.reading = self.reading, reading
        if before[1:] != reading[1:]:
            self._changed()

    def _back_off(self) -> float:
        calm = monotonic() - self._failed_at > _CALM
        self._retry = FIRST_RETRY if calm else min(2 * self._retry, LAST_RETRY)
        self._failed_at = monotonic()
        return self._retry
