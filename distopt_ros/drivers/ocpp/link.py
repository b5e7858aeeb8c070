"""One socket of a charger, held under a ceiling that falls back by itself."""

import asyncio
import math
from time import monotonic

from distopt_ros.drivers.link import Link, RefusedError, UnitState
from distopt_ros.drivers.ocpp.compliance import ComplianceMonitor, beyond
from distopt_ros.drivers.ocpp.dialect import BROKEN, OFFERING, Connector
from distopt_ros.drivers.ocpp.meter import CLOCK_SLACK, POWER, ChargerMeter
from distopt_ros.drivers.ocpp.profiles import Profiles
from distopt_ros.drivers.ocpp.server import CentralSystem
from distopt_ros.drivers.ocpp.settings import Charger, OcppSettings

_SLOWEST = 300  # s between a charger's own meter values, for them still to be of use


class ChargerLink(Link):
    lingers = True

    def __init__(
        self, charger: Charger, settings: OcppSettings, server: CentralSystem, writes: bool
    ) -> None:
        self._station = station = server.stations[charger.name]
        self.name = charger.name + f" connector {charger.connector}" * (len(station.sockets) > 1)
        self._charger, self._settings, self._server = charger, settings, server
        self._writes = writes
        self._profiles = Profiles(station, charger.connector, settings)
        self._compliance = ComplianceMonitor(settings)
        self._life, self._met_at, self._asked_at = 0, 0.0, -math.inf
        self._retry_in_amps = False

    @property
    def _connector(self) -> Connector:
        return self._station.dialect.connectors[self._charger.connector]

    @property
    def _meter(self) -> ChargerMeter:
        """The main meter serves a station's only socket, if that has none of its own."""
        station, own = self._station, self._connector.meter
        connectors = station.dialect.connectors
        alone = len({*station.sockets, *connectors} - {0}) == 1 == (station.number("sockets") or 1)
        main = connectors[0].meter
        return main if alone and own.drawn is None and main.drawn is not None else own

    @property
    def _clock_is_ahead(self) -> bool:
        return self._meter.age < -max(self._settings.timeout / 2, 5)

    async def connect(self) -> None:
        station, deadline = self._station, monotonic() + 1
        while station.conversation is None:
            if monotonic() > deadline:
                wrong = self._charger.name in self._server.turned_away
                raise ConnectionError("it gave a wrong password" if wrong else "not connected")
            await asyncio.sleep(0.1)
        self._life = await station.introduce()
        self._profiles.forget()
        await station.trigger("StatusNotification", self._charger.connector)
        self._met_at, self._asked_at = monotonic(), -math.inf

    async def poll(self) -> UnitState:
        if self._station.conversation is None:
            raise ConnectionError("not connected")
        if self._station.life != self._life:
            raise ConnectionError("it restarted")
        await self._ask_for_meter_values()
        state = self._judge()
        return state._replace(charge=self._meter.charge, doubt=self._doubt())

    async def write(self, power: float) -> None:
        settings, connector = self._settings, self._connector
        if settings.purpose == "transaction" and connector.transaction is None:
            if power:
                raise RefusedError("no transaction is known")
            return
        draw = settings.baseline - power
        draw = settings.released if abs(draw - settings.released) < 1e-9 else draw
        if not (ceiling := self._profiles.ceiling(draw)):
            self._compliance.limit(0.0)  # The car may stop before the answer comes.
        await self._profiles.set(draw)
        self._compliance.limit(ceiling)

    async def release(self) -> None:
        """The next car must not find a pause that was meant for another."""
        await self.write(self._settings.baseline - self._settings.released)

    async def leave(self) -> None:
        try:
            await (self.release() if self._settings.capped else self._profiles.clear())
        finally:
            await self._station.restore()

    async def disconnect(self) -> None:
        """The connection is the station's."""

    async def _ask_for_meter_values(self) -> None:
        station, meter, interval = self._station, self._meter, self._settings.meter_interval
        now = monotonic()
        if now - max(meter.sampled_at, self._asked_at) > interval:
            self._asked_at = now
            await station.trigger("MeterValues", self._charger.connector)
        if self._writes and self._connector.state in OFFERING and now - self._met_at > 1:
            if not meter.direct:
                await station.request_power()
            if now - max(meter.sampled_at, self._met_at) > 2 * interval:
                await station.request_interval()

    def _judge(self) -> UnitState:
        settings, state, compliance = self._settings, self._connector.state, self._compliance
        # Some chargers blame the car for a pause that the bridge asked for.
        paused = state == "SuspendedEV" and compliance.paused(monotonic())
        if state not in OFFERING and not paused:
            compliance.start_afresh()
            return self._apart(0.0, f"is not charging ({state})", passing=state not in BROKEN)
        drawn, time = self._draw()
        if drawn is None or self._clock_is_ahead:
            return self._unmetered()
        if compliance.wants_nothing(drawn, time):
            return self._apart(drawn, "is not charging (its car draws nothing)")
        if compliance.wants_less(drawn, time):
            return self._apart(drawn, "has a car that takes less than the baseline")
        power = settings.baseline - drawn
        if breach := self._breach(drawn, time):
            return UnitState(power, None, breach)
        low = settings.baseline - settings.max_current * settings.kw_per_amp
        return UnitState(power, (low, settings.baseline))

    def _unmetered(self) -> UnitState:
        clock = self._clock_fault()
        waiting = monotonic() - self._met_at < self._settings.patience and not clock
        return UnitState(None, None, clock or self._no_power(), pending=waiting)

    def _breach(self, drawn: float, time: float) -> str:
        breach = self._compliance.breach(drawn, time)
        if breach and self._profiles.only_watts and not self._retry_in_amps:
            self._retry_in_amps = self._profiles.tries_amps = True
            self._compliance.start_afresh()
            return "ignores a ceiling in watts, and is now tried in amps"
        return breach

    def _apart(self, drawn: float, fault: str, passing: bool = True) -> UnitState:
        """Of a car that takes no part. Its baseline is zero, so its power is 0.

        Under a fallback it counts as drawing that, since it or the next car may at any time.
        """
        settings = self._settings
        if not settings.capped:
            return UnitState(0.0, None, fault, passing)
        counted = max(drawn, settings.released)
        return UnitState(settings.baseline - counted, None, fault, passing, assumed=drawn - counted)

    def _draw(self) -> tuple[float | None, float]:
        """In kW, and when it began to be so."""
        meter, settings = self._meter, self._settings
        interval = max(
            settings.meter_interval, min(self._station.number("interval") or 0, _SLOWEST)
        )
        fresh = monotonic() - meter.heard_at < 3 * interval + settings.patience
        if self._connector.state.startswith("Suspended") and not (fresh and meter.drawn):
            return 0.0, monotonic()
        return meter.drawn if fresh else None, meter.begins

    def _clock_fault(self) -> str:
        if self._meter.age > CLOCK_SLACK:
            return "sends meter values that are over a minute old; check its clock"
        if self._clock_is_ahead:
            return "has a clock that runs ahead, so a ceiling would end too soon; set it"
        return ""

    def _no_power(self) -> str:
        keys = self._station.dialect.keys
        if self._meter.drawn is not None:
            return f"has stopped sending meter values; check {keys['interval']} and meter_interval"
        asking = "" if self._writes else ", as a run would try to"
        return f"sends no {POWER}; add it to {keys['measurands']}{asking}"

    def _doubt(self) -> str:
        station, settings, keys = self._station, self._settings, self._station.dialect.keys
        smart = station.facts.get("smart", "").lower()
        if smart == "false" or ("core" in smart and "smartcharging" not in smart):
            return f"offers no smart charging, says {keys['smart']}; enable it"
        highest = station.number("stack")
        if highest is not None and self._profiles.stack_level > highest:
            return f"has a {keys['stack']} of {highest}; lower stack_level"
        if beyond(self._meter.drawn or 0.0, settings.max_current * settings.kw_per_amp):
            return "draws more than max_current would give; check phases and voltage"
        if self._profiles.only_watts:
            return (
                f"offers only watts in {keys['units']}, which some chargers ignore; "
                "set rate_unit to W if --step moves it, or else to A"
            )
        if settings.purpose == "transaction" and self._connector.transaction is None:
            return "has named no transaction; choose another purpose"
        return ""
