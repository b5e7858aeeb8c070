"""A ceiling that ends by itself, in whichever form of profile a charger takes."""

import itertools
import math
from contextlib import suppress
from time import time
from typing import NamedTuple

from distopt_ros.drivers.link import RefusedError
from distopt_ros.drivers.ocpp.dialect import Profile
from distopt_ros.drivers.ocpp.meter import CLOCK_SLACK
from distopt_ros.drivers.ocpp.rpc import Payload, timestamp
from distopt_ros.drivers.ocpp.settings import LEAST_CURRENT, OcppSettings
from distopt_ros.drivers.ocpp.station import Station

# Best first. After its timeout, the ceiling gives way to the released draw in the next period,
# or in the profile below it, or else to no limit at all.
TWO_PERIODS, STACKED, EXPIRING = LAYOUTS = range(3)


class Form(NamedTuple):
    layout: int
    names_phases: bool


class Profiles:
    def __init__(self, station: Station, connector: int, settings: OcppSettings) -> None:
        self._station, self._connector, self._settings = station, connector, settings
        self._number = (settings.profile_id + 2 * station.sockets.index(connector)) % 2**31
        self.tries_amps = False  # though it offers only watts
        self._form: Form | None = None  # the one that it has taken
        self._floor = self._stacked = False  # whether the lower and the upper profile are set

    def forget(self) -> None:
        self._form, self._floor = None, False

    @property
    def only_watts(self) -> bool:
        offered = {word.strip().lower() for word in self._station.facts.get("units", "").split(",")}
        return not self._settings.rate_unit and offered <= {"w", "power"}

    @property
    def unit(self) -> str:
        """Some chargers accept watts and ignore them, so amps are used wherever they may work."""
        return self._settings.rate_unit or ("W" if self.only_watts and not self.tries_amps else "A")

    @property
    def stack_level(self) -> int:
        level, highest = self._settings.stack_level, self._station.number("stack")
        chosen = "stack_level" in self._settings.model_fields_set
        return level if chosen or highest is None else max(min(level, highest), 0)

    def ceiling(self, draw: float) -> float:
        """The nearest that a charger can take, in kW."""
        settings = self._settings
        amps = min(max(draw / settings.kw_per_amp, LEAST_CURRENT), settings.max_current)
        return amps * settings.kw_per_amp if draw > 1e-6 else 0.0

    async def set(self, draw: float) -> None:
        refusals = []
        for form in [self._form] if self._form else self._forms(draw):
            try:
                await self._send(form, draw)
            except RefusedError as error:
                refusals.append(error)
                continue
            if draw != self._settings.released:  # That alone looks the same in each.
                self._form = form
            return
        self.tries_amps = False
        raise refusals[0]

    async def clear(self) -> None:
        await self._unstack()
        await self._station.demand(self._station.dialect.clear_profile(self._number))

    def _forms(self, draw: float) -> list[Form]:
        highest, layouts = self._station.number("stack"), list(LAYOUTS)
        if self._station.number("periods") == 1:
            layouts.remove(TWO_PERIODS)
        if highest is not None and highest <= self.stack_level:
            layouts.remove(STACKED)
        if self._settings.capped and draw != self._settings.released:
            layouts.remove(EXPIRING)
        if not layouts:
            raise RefusedError("it has neither a second period nor a stack level for its fallback")
        return list(itertools.starmap(Form, itertools.product(layouts, (True, False))))

    async def _send(self, form: Form, draw: float) -> None:
        settings = self._settings
        ends = CLOCK_SLACK + settings.timeout
        if draw == settings.released:
            await self._install(0, [self._period(form, 0, draw)])
            self._floor = True
            await self._unstack()
        elif form.layout == TWO_PERIODS:
            after = self._period(form, ends, settings.released)
            await self._install(0, [self._period(form, 0, draw), after])
        else:
            stacked = form.layout == STACKED
            if stacked and not self._floor:
                await self._send(form, settings.released)
            self._stacked, self._floor = self._stacked or stacked, stacked
            await self._install(int(stacked), [self._period(form, 0, draw)], duration=ends)

    async def _unstack(self) -> None:
        if self._stacked:
            with suppress(RefusedError):  # It expires anyway.
                await self._station.demand(self._station.dialect.clear_profile(self._number + 1))
            self._stacked = False

    async def _install(self, layer: int, periods: list[Payload], **more: int) -> None:
        schedule = {
            # It is backdated, so that it has begun even by a clock that runs late.
            "startSchedule": timestamp(time() - CLOCK_SLACK),
            "chargingRateUnit": self.unit,
            "chargingSchedulePeriod": periods,
        }
        profile = Profile(self._number + layer, self.stack_level + layer, schedule | more)
        request = self._station.dialect.set_profile(profile, self._connector)
        if (status := await self._station.demand(request)) != "Accepted":
            raise RefusedError(f"SetChargingProfile was {status!s:.40}")

    def _period(self, form: Form, start: int, draw: float) -> Payload:
        settings, ceiling = self._settings, self.ceiling(draw)
        limit = ceiling / settings.kw_per_amp if self.unit == "A" else 1000 * ceiling
        limit = math.floor(10 * limit + 1e-6) / 10 if settings.capped else round(limit, 1)
        phases = {"numberPhases": settings.phases} if form.names_phases else {}
        return {"startPeriod": start, "limit": limit, **phases}
