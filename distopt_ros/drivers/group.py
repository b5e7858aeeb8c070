"""The driver of any group of networked units: a protocol only supplies its links."""

import asyncio
import math
from collections.abc import Sequence
from time import monotonic

from distopt_ros.drivers.background import Background, pause
from distopt_ros.drivers.link import Keeper, Link
from distopt_ros.drivers.settings import NetworkSettings
from distopt_ros.drivers.shares import Window, by_headroom
from distopt_ros.grid.devices import Device, Driver, Reading, attainable

CLOSING = 8.0  # s to release the devices
SHORTEST_WATCH = 5.0  # s; a bridge reads at least once a second


class Group(Driver):
    settle = 0.5

    def __init__(
        self, device: Device, links: Sequence[Link], settings: NetworkSettings, writes: bool
    ) -> None:
        self._device, self._pace = device, settings
        self._keepers = [Keeper(link, settings, self._share, writes) for link in links]
        self._power: float | None = None
        self._used_at = monotonic()
        self._closing = asyncio.Event()
        self._background = Background(self._run)

    @property
    def ready(self) -> bool:
        return all(self.heard)

    @property
    def heard(self) -> list[bool]:
        return [keeper.answered for keeper in self._keepers]

    @property
    def reverting(self) -> list[bool]:
        return [keeper.link.reverts for keeper in self._keepers]

    def command(self, power: float, now: float) -> None:
        self._used_at = monotonic()
        self._background.call(self._take, power if math.isfinite(power) else None)

    def release(self, now: float) -> None:
        self._background.call(self._take, None)

    def read(self, now: float) -> Reading:
        self._used_at = monotonic()
        units = self.units()
        faults = [f"{name} {reading.fault}" for name, reading in units if reading.fault]
        more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
        power, low, high = map(math.fsum, zip(*(unit[:3] for _, unit in units), strict=True))
        return Reading(power, low, high, "; ".join(faults[:3]) + more)

    def units(self) -> list[tuple[str, Reading]]:
        """Each link's name and reading, inside its share of the configured limits."""
        count = len(self._keepers)
        least, most = self._device.p_min / count, self._device.p_max / count
        units = []
        for keeper in self._keepers:
            power, low, high, fault = keeper.reading
            if low < high:
                low, high = (min(max(limit, low), high) for limit in (least, most))
            units.append((keeper.link.name, Reading(power, low, high, fault)))
        return units

    def close(self) -> None:
        self._background.call(self._closing.set)
        self._background.join(CLOSING)

    def split(self, power: float, windows: Sequence[Window]) -> list[float]:
        return by_headroom(power, windows)

    def _take(self, power: float | None) -> None:
        self._power = power
        self._share()

    def _share(self) -> None:
        # Refreshing for a bridge that has hung would defeat the device's own timeout.
        abandoned = monotonic() - self._used_at > max(self._pace.timeout, SHORTEST_WATCH)
        if self._power is None or abandoned:
            for keeper in self._keepers:
                keeper.want(None)
            return
        device, count = self._device, len(self._keepers)
        windows = [(reading.p_min, reading.p_max) for _, reading in self.units()]
        shares = self.split(attainable(device, self._power), windows)
        for keeper, share in zip(self._keepers, shares, strict=True):
            keeper.want(min(max(share, device.p_min / count), device.p_max / count))

    async def _run(self) -> None:
        running = [asyncio.create_task(keeper.run()) for keeper in self._keepers]
        while not self._closing.is_set():
            self._share()
            await pause(self._closing, 1.0)
        for keeper in self._keepers:
            keeper.close()
        await asyncio.wait(running, timeout=CLOSING - 2)
