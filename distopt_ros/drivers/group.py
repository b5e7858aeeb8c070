"""The driver of any group of networked units: a protocol only supplies its links."""

import asyncio
import math
from collections.abc import Sequence
from time import monotonic

from distopt_ros.drivers.background import Background, pause
from distopt_ros.drivers.link import Link
from distopt_ros.drivers.settings import NetworkSettings
from distopt_ros.drivers.supervisor import UnitSupervisor
from distopt_ros.grid.devices import Device, Driver, Reading, Turns, attainable
from distopt_ros.grid.devices.shares import Window, by_headroom

CLOSING = 20.0  # s to release the devices; only one that lags or hangs needs so long
SHORTEST_WATCH = 5.0  # s; a bridge reads at least once a second


class Group(Driver):
    settle = 0.5

    def __init__(
        self, device: Device, links: Sequence[Link], settings: NetworkSettings, writes: bool
    ) -> None:
        self._device, self._pace = device, settings
        self.supervisors = [UnitSupervisor(link, settings, self._share, writes) for link in links]
        self._power: float | None = None
        self._turns = Turns(device) if device.takes_turns else None
        self._now = 0.0  # of the last command
        self._used_at = monotonic()
        self._closing = asyncio.Event()
        self._background = Background(self._run)

    @property
    def ready(self) -> bool:
        return all(each.answered and not each.state.pending for each in self.supervisors)

    def command(self, power: float, now: float) -> None:
        self._used_at = monotonic()
        self._background.call(self._take, power if math.isfinite(power) else None, now)

    def release(self, now: float) -> None:
        self._background.call(self._take, None, now)

    def read(self, now: float) -> Reading:
        self._used_at = monotonic()
        units = [(supervisor.link.name, self.offer(supervisor)) for supervisor in self.supervisors]
        faults = [f"{name} {reading.fault}" for name, reading in units if reading.fault]
        more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
        power, low, high = map(math.fsum, zip(*(unit[:3] for _, unit in units), strict=True))
        return Reading(power, low, high, "; ".join(faults[:3]) + more)

    def read_meter(self, reading: Reading) -> float:
        return math.fsum(each.state.metered for each in self.supervisors)

    def read_charge(self, now: float) -> float | None:
        """The mean of the units that give one."""
        known = [each.state.charge for each in self.supervisors if each.state.charge is not None]
        return sum(known) / len(known) if known else None

    def begin_close(self) -> None:
        self._background.call(self._closing.set)

    def close(self) -> None:
        self.begin_close()
        self._background.join(CLOSING)

    def split(self, power: float, windows: Sequence[Window]) -> list[float]:
        power = attainable(self._device, power)
        if not self._turns:
            return by_headroom(power, windows)
        self._turns.confine(windows)
        self._turns.move(power, self._now)
        return list(self._turns.powers.tolist())

    def offer(self, supervisor: UnitSupervisor) -> Reading:
        return supervisor.reading

    def _take(self, power: float | None, now: float) -> None:
        self._power, self._now = power, now
        self._share()

    def _share(self) -> None:
        # Refreshing for a bridge that has hung would defeat the device's own timeout.
        abandoned = monotonic() - self._used_at > max(self._pace.timeout, SHORTEST_WATCH)
        if self._power is None or abandoned:
            if self._turns:
                self._turns.release()
            for supervisor in self.supervisors:
                supervisor.want(None)
            return
        shares = self.split(self._power, [self.offer(each)[1:3] for each in self.supervisors])
        for supervisor, share in zip(self.supervisors, shares, strict=True):
            supervisor.want(share if supervisor.state.window else None)

    async def _run(self) -> None:
        running = [asyncio.create_task(supervisor.run()) for supervisor in self.supervisors]
        while not self._closing.is_set():
            self._share()
            await pause(self._closing, 1.0)
        for supervisor in self.supervisors:
            supervisor.close()
        await asyncio.wait(running, timeout=CLOSING - 2)
