"""What a protocol supplies for one unit. Power is in kW over the baseline."""

import asyncio
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from distopt_ros.grid.devices.shares import Window


class RefusedError(Exception):
    """The device is there, but did not take the command."""


def cause_of(error: Exception) -> str:
    if isinstance(error, TimeoutError | asyncio.TimeoutError):
        return "no answer"
    return " ".join(str(error).split())[:200] or type(error).__name__


class UnitState(NamedTuple):
    power: float | None  # None if the meter gives nothing that can be believed
    window: Window | None = None  # what it could be told; None if it must be left alone
    fault: str = ""  # each change is an event, so it quotes no value that keeps changing
    passing: bool = False  # the fault is ordinary, such as an empty bay, and needs nobody
    charge: float | None = None  # from 0 to 1
    doubt: str = ""  # for a probe: why it might not follow, though it is worth trying
    pending: bool = False  # its first measurement may still be on the way
    assumed: float = 0.0  # kW of `power` that its meter did not give; NaN if that is not known

    @property
    def metered(self) -> float:
        return math.nan if self.power is None else self.power - self.assumed


class Link(ABC):
    """Any error but a refusal of a command means a lost device."""

    name: str
    reverts = True  # whether the device returns to its baseline when commands stop
    lingers = False  # whether a release leaves something in it, which `leave` removes

    @abstractmethod
    async def connect(self) -> None: ...

    @abstractmethod
    async def poll(self) -> UnitState: ...

    @abstractmethod
    async def write(self, power: float) -> None:
        """Send the whole command, and start the device's timeout again."""

    async def confirm(self) -> None:  # noqa: B027
        """Refuse if the device does not show what it was told, though it has had time to."""

    @abstractmethod
    async def release(self) -> None:
        """Give the device back, and undo what a killed bridge may have left in it."""

    async def leave(self) -> None:
        """The last word before the bridge exits."""
        await self.release()

    @abstractmethod
    async def disconnect(self) -> None: ...
