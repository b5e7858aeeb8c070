"""Chargers, each held under a ceiling that falls back to its baseline."""

import asyncio
import math
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic, time

from distopt_ros.drivers.background import pause
from distopt_ros.drivers.group import Group
from distopt_ros.drivers.link import Link, RefusedError
from distopt_ros.drivers.ocpp.server import CentralSystem
from distopt_ros.drivers.ocpp.session import Session, timestamp
from distopt_ros.drivers.ocpp.settings import LEAST_CURRENT, OcppSettings
from distopt_ros.drivers.shares import Window, around_gap
from distopt_ros.grid.devices import Device, Driver, Reading

BACKDATED = 60  # s, so that a schedule has begun even by a clock that runs late


def open_device(device: Device, settings: OcppSettings, writes: bool) -> Driver:
    return Chargers(device, settings, writes)


class Chargers(Group):
    def __init__(self, device: Device, settings: OcppSettings, writes: bool) -> None:
        self._settings, self._server = settings, CentralSystem(settings)
        links = [ChargerLink(c.name, settings, self._server) for c in settings.units]
        super().__init__(device, links, settings, writes)

    def split(self, power: float, windows: Sequence[Window]) -> list[float]:
        off = self._settings.baseline
        return around_gap(power, windows, off - LEAST_CURRENT * self._settings.kw_per_amp, off)

    async def _run(self) -> None:
        async with self._server.serving():
            await super()._run()


class ChargerLink(Link):
    def __init__(self, name: str, settings: OcppSettings, server: CentralSystem) -> None:
        self.name, self._settings, self._server = name, settings, server
        self._session: Session
        self._unit = "A"
        self._asked_at = -math.inf

    async def connect(self) -> None:
        deadline = monotonic() + 1
        while self.name not in self._server.sessions:
            if monotonic() > deadline:
                wrong = self.name in self._server.turned_away
                raise ConnectionError("it gave a wrong password" if wrong else "not connected")
            await asyncio.sleep(0.1)
        self._session = self._server.sessions[self.name]
        self._asked_at = -math.inf
        offered = ""
        with suppress(RefusedError):  # Both requests are optional for a charger.
            offered = "" if self._settings.rate_unit else await self._session.rate_units()
        with suppress(RefusedError):
            await self._session.trigger("StatusNotification")
        # Some chargers accept watts and ignore them, so amps are used wherever they are offered.
        units = {word.strip().lower() for word in offered.split(",")}
        self._unit = self._settings.rate_unit or ("W" if units in ({"w"}, {"power"}) else "A")

    async def poll(self) -> Reading:
        session, settings = self._session, self._settings
        if session.ended.is_set():
            raise ConnectionError("not connected")
        if monotonic() - max(session.metered_at, self._asked_at) > settings.meter_interval:
            first, self._asked_at = self._asked_at == -math.inf, monotonic()
            with suppress(RefusedError):
                await session.trigger("MeterValues")
            if first and not session.idle:
                await pause(session.described, settings.patience)
        oldest = monotonic() - 3 * settings.meter_interval - settings.patience
        drawn = session.drawn if session.metered_at > oldest else None
        if session.idle:
            power = settings.baseline - (drawn or 0.0)
            return Reading(power, power, power, f"is not charging ({session.idle})")
        if drawn is None:
            return Reading(0.0, 0.0, 0.0, "sends no Power.Active.Import in its meter values")
        low = settings.baseline - settings.max_current * settings.kw_per_amp
        return Reading(settings.baseline - drawn, low, settings.baseline)

    async def write(self, power: float) -> None:
        settings, session = self._settings, self._session
        if session.idle and settings.purpose == "transaction" and session.transaction is None:
            return
        # The next car must not find a ceiling of 0 A.
        draw = settings.baseline - (0.0 if session.idle else power)
        # An expired profile would lift the limit, so the last period has no end.
        periods = [self._period(0, draw)]
        if draw != settings.baseline:
            periods.append(self._period(BACKDATED + settings.timeout, settings.baseline))
        await session.set_profile(timestamp(time() - BACKDATED), self._unit, periods)

    async def release(self) -> None:
        await self.write(0.0)

    async def leave(self) -> None:
        await self._session.clear_profile()

    async def disconnect(self) -> None:
        await self._session.connection.close()

    def _period(self, start: int, draw: float) -> dict[str, float]:
        settings = self._settings
        amps = draw / settings.kw_per_amp
        amps = min(max(amps, LEAST_CURRENT), settings.max_current) if amps > 1e-6 else 0.0
        limit = amps if self._unit == "A" else 1000 * amps * settings.kw_per_amp
        return {"start_period": start, "limit": round(limit, 1)}
