"""Takes hold of a Modbus unit, checks that it shows its commands, and gives it back as found.

The timer is armed before the first command, and the owner's is put back only once the command has
ended. So at no time does a command stand without a timeout.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from time import monotonic

from distopt_ros.drivers.lag import outstanding
from distopt_ros.drivers.link import Link, RefusedError, UnitState
from distopt_ros.drivers.modbus.gateway import ModbusUnit
from distopt_ros.drivers.modbus.settings import Address, ModbusSettings
from distopt_ros.grid.devices import CommandLog

PointValues = dict[str, float]  # by name, in the order of writing


class Controls(ABC):
    """The points through which a unit is commanded. The methods block."""

    timers: PointValues  # they arm the timeout; empty if the unit has none
    off: PointValues  # they end a command
    names: Collection[str]  # every point that is ever written

    @abstractmethod
    def command(self, power: float) -> PointValues: ...

    @abstractmethod
    def owners(self, found: PointValues) -> PointValues:
        """What to put back: what was found, less any command that a killed bridge left."""

    def ordered(self, values: PointValues) -> PointValues:
        """In an order of writing that the unit accepts now."""
        return values

    @abstractmethod
    def read(self, names: Collection[str]) -> PointValues: ...

    @abstractmethod
    def write(self, name: str, value: float) -> float:
        """Returns the value as the point can hold it."""

    @abstractmethod
    def shows(self, name: str, seen: float | None, written: float) -> bool: ...


class ModbusLink(Link):
    def __init__(self, address: Address, settings: ModbusSettings, function: int) -> None:
        self.name = str(address)
        self.unit = ModbusUnit(address, settings.patience, settings.connection(address), function)
        self._grace = settings.grace
        self._controls: Controls | None = None
        self._owners: PointValues = {}
        self._touched_at = -math.inf  # inf while anything of ours may be in the device
        self._told: dict[str, CommandLog] = defaultdict(CommandLog)

    @property
    def holding(self) -> bool:
        return bool(self._told)

    @abstractmethod
    def discover(self) -> Controls | None:
        """Learn what the unit offers, once for each connection."""

    @abstractmethod
    def measure(self) -> UnitState: ...

    async def connect(self) -> None:
        await self.unit.run(self.unit.join)
        self._told.clear()
        self._controls = await self.unit.run(self.discover)
        self.reverts = bool(self._controls and self._controls.timers)

    async def poll(self) -> UnitState:
        return await self.unit.run(self.measure)

    async def write(self, power: float) -> None:
        controls = self._controls
        assert controls  # A unit without any offers no range.
        timers = controls.timers
        if not self.holding:
            found = await self._survey(controls)
            self._touched_at = math.inf
            if any(found.get(name) != value for name, value in controls.off.items()):
                await self.unit.run(self._write, controls, controls.off)
            began = monotonic()
            await self._establish(controls, timers)
            if monotonic() - began < 0.1:  # Otherwise it has run for a while, and starts again.
                self._note(timers)
                timers = {}
        values = await self.unit.run(controls.command, power)
        self._note(await self.unit.run(self._write, controls, timers | values))

    async def confirm(self) -> None:
        start = monotonic() - self._grace
        due = {name: values for name, told in self._told.items() if (values := told.since(start))}
        if due and self._controls:
            self._refuse(await self.unit.run(self._missing, self._controls, due))

    async def release(self) -> None:
        if controls := await self._end_command():
            with suppress(RefusedError):  # It is free, and `leave` tries the rest again.
                await self._restore(controls)

    async def leave(self) -> None:
        if controls := await self._end_command():
            await self._restore(controls)

    async def _end_command(self) -> Controls | None:
        """Returns the controls if there is anything to put back."""
        self._told.clear()
        if (controls := self._controls) is None:
            return None
        if await self._survey(controls) == self._owners and self._touched_at < math.inf:
            return None
        self._touched_at = math.inf
        try:
            await self._establish(controls, controls.off)
        except RefusedError:
            with suppress(RefusedError):  # If it stays enabled, then at least at its baseline.
                rest = await self.unit.run(controls.command, 0.0)
                rest = {name: value for name, value in rest.items() if name not in controls.off}
                await self.unit.run(self._write, controls, rest)
            raise
        return controls

    async def _restore(self, controls: Controls) -> None:
        owners = await self.unit.run(controls.ordered, self._owners)
        for name, value in owners.items():
            with suppress(RefusedError):  # The others are still put back.
                await self.unit.run(controls.write, name, value)
        await self._await(controls, owners)
        self._touched_at = monotonic()

    async def disconnect(self) -> None:
        await self.unit.run(self.unit.leave)

    async def _survey(self, controls: Controls) -> PointValues:
        found = await self.unit.run(controls.read, controls.names)
        if monotonic() - self._touched_at > self._grace:  # Before that, it might show our values.
            self._owners = controls.owners(found)
        return found

    async def _establish(self, controls: Controls, values: PointValues) -> None:
        await self._await(controls, await self.unit.run(self._write, controls, values))

    async def _await(self, controls: Controls, values: PointValues) -> None:
        due = {name: [value] for name, value in values.items()}
        look = partial(self.unit.run, self._missing, controls, due)
        self._refuse(await outstanding(look, self._grace))

    def _note(self, written: PointValues) -> None:
        for name, value in written.items():
            self._told[name].add(value, monotonic())

    def _refuse(self, missing: list[str]) -> None:
        if missing:
            raise RefusedError(f"{missing[0]} did not keep its value within {self._grace:g} s")

    @staticmethod
    def _write(controls: Controls, values: PointValues) -> PointValues:
        return {name: controls.write(name, value) for name, value in values.items()}

    @staticmethod
    def _missing(controls: Controls, due: dict[str, list[float]]) -> list[str]:
        seen = controls.read(due)
        return [
            name
            for name, values in due.items()
            if not any(controls.shows(name, seen.get(name), value) for value in values)
        ]


def counts_toward(rest: float, value: float, step: float) -> int:
    """Rounds toward the baseline, so that a coarse register never takes a command past a limit."""
    counts = round(value / step, 6)
    return math.floor(counts) if counts > rest / step else math.ceil(counts)
