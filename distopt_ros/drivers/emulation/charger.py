"""A simulated charger with a car plugged in, which dials the bridge in either OCPP version."""

import asyncio
import ssl
from contextlib import suppress
from datetime import datetime
from time import time
from typing import Any

from ocpp import v16, v201
from ocpp.exceptions import OCPPError
from ocpp.routing import on
from websockets.asyncio.client import connect
from websockets.exceptions import WebSocketException
from websockets.headers import build_authorization_basic
from websockets.typing import Subprotocol

from distopt_ros.drivers.background import pause
from distopt_ros.drivers.emulation.plant import Plant
from distopt_ros.drivers.ocpp.session import SILENT, timestamp
from distopt_ros.drivers.ocpp.settings import LEAST_CURRENT, Charger, OcppSettings

_MAKER = "distopt_ros"


class EmulatedCharger:
    """It keeps its profile while it is offline. Without one, the car draws the baseline."""

    def __init__(
        self, plant: Plant, charger: Charger, settings: OcppSettings, version: str
    ) -> None:
        self.plant, self.connector, self.version = plant, charger.connector, version
        self.schedule: dict[str, Any] | None = None
        self.profile_id: int | None = None
        self.news = asyncio.Event()  # a meter value is due
        self._name, self._password, self._settings = charger.name, charger.password(), settings
        self._drawn = settings.baseline
        self._tls = None
        if settings.tls_cert:  # It trusts that very certificate, whatever name it bears.
            self._tls = ssl.create_default_context(cafile=settings.tls_cert)
            self._tls.check_hostname = False
            self._tls.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN

    def tick(self) -> None:
        settings, limit = self._settings, self._limit()
        if limit is not None and limit < LEAST_CURRENT * settings.kw_per_amp - 1e-6:
            limit = 0.0
        self.plant.follow(None if limit is None else settings.baseline - limit)
        drawn = settings.baseline - self.plant.read().power
        if abs(drawn - self._drawn) > 1e-3 + 4 * self.plant.device.noise:
            self.news.set()
        self._drawn = drawn

    async def run(self) -> None:
        settings, headers = self._settings, {}
        if self._password:
            headers["Authorization"] = build_authorization_basic(self._name, self._password)
        while True:
            with suppress(OSError, WebSocketException, OCPPError, asyncio.TimeoutError):
                async with connect(
                    f"{'wss' if self._tls else 'ws'}://{settings.host}:{settings.port}/{self._name}",
                    subprotocols=[Subprotocol(self.version)],
                    additional_headers=headers,
                    ssl=self._tls,
                    proxy=None,
                    close_timeout=1,
                    logger=SILENT,
                ) as connection:
                    await self._talk(connection)
            await asyncio.sleep(0.5)

    async def _talk(self, connection: Any) -> None:
        station = (_Station16 if self.version == "ocpp1.6" else _Station201)(
            self._name, connection, logger=SILENT
        )
        station.charger = self
        tasks = [asyncio.create_task(job) for job in (station.start(), self._report(station))]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _report(self, station: Any) -> None:
        for request in station.greetings():
            await station.call(request, suppress=False)
        while True:
            self.news.clear()
            await station.call(station.meter_values(1000 * self._drawn), suppress=False)
            await pause(self.news, 60)

    def _limit(self) -> float | None:
        if (schedule := self.schedule) is None:
            return None
        start = datetime.fromisoformat(schedule["start_schedule"].replace("Z", "+00:00"))
        age = time() - start.timestamp()
        begun = [p for p in schedule["charging_schedule_period"] if p["start_period"] <= age]
        if not begun or age >= schedule.get("duration", float("inf")):
            return None
        scale = self._settings.kw_per_amp if schedule["charging_rate_unit"] == "A" else 1e-3
        return float(begun[-1]["limit"]) * scale

    def accept(self, number: int, schedule: dict[str, Any]) -> str:
        if "start_schedule" not in schedule:
            return "Rejected"
        self.profile_id, self.schedule = number, schedule
        self.tick()
        return "Accepted"

    def clear(self, number: int | None) -> str:
        if self.schedule is None or number not in (None, self.profile_id):
            return "Unknown"
        self.profile_id = self.schedule = None
        return "Accepted"

    def trigger(self, message: str) -> str:
        if message != "MeterValues":
            return "NotImplemented"
        self.news.set()
        return "Accepted"


class _Station16(v16.ChargePoint):
    charger: EmulatedCharger

    def greetings(self) -> list[Any]:
        return [
            v16.call.BootNotification("simulated", _MAKER),
            v16.call.StatusNotification(self.charger.connector, "NoError", "Charging"),
        ]

    def meter_values(self, watts: float) -> Any:
        sample = {"value": f"{watts:.1f}", "measurand": "Power.Active.Import", "unit": "W"}
        values = [{"timestamp": timestamp(), "sampled_value": [sample]}]
        return v16.call.MeterValues(self.charger.connector, values, transaction_id=1)

    @on("GetConfiguration")
    def on_get(self, **_: Any) -> Any:
        key = "ChargingScheduleAllowedChargingRateUnit"
        return v16.call_result.GetConfiguration(
            [{"key": key, "readonly": True, "value": "Current"}]
        )

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, **_: Any) -> Any:
        return v16.call_result.TriggerMessage(self.charger.trigger(requested_message))

    @on("SetChargingProfile")
    def on_set(self, cs_charging_profiles: dict[str, Any], **_: Any) -> Any:
        profile = cs_charging_profiles
        status = self.charger.accept(profile["charging_profile_id"], profile["charging_schedule"])
        return v16.call_result.SetChargingProfile(status)

    @on("ClearChargingProfile")
    def on_clear(self, **request: Any) -> Any:
        return v16.call_result.ClearChargingProfile(self.charger.clear(request.get("id")))


class _Station201(v201.ChargePoint):
    charger: EmulatedCharger

    def greetings(self) -> list[Any]:
        evse, now = self.charger.connector, timestamp()
        transaction = {"transaction_id": "1", "charging_state": "Charging"}
        return [
            v201.call.BootNotification({"model": "simulated", "vendor_name": _MAKER}, "PowerUp"),
            v201.call.StatusNotification(now, "Occupied", evse, 1),
            v201.call.TransactionEvent(
                "Started", now, "CablePluggedIn", 0, transaction, evse={"id": evse}
            ),
        ]

    def meter_values(self, watts: float) -> Any:
        sample = {
            "value": round(watts / 1000, 4),
            "measurand": "Power.Active.Import",
            "unit_of_measure": {"unit": "kW"},
        }
        values = [{"timestamp": timestamp(), "sampled_value": [sample]}]
        return v201.call.MeterValues(self.charger.connector, values)

    @on("GetVariables")
    def on_get(self, get_variable_data: list[dict[str, Any]], **_: Any) -> Any:
        known = {"attribute_status": "Accepted", "attribute_value": "W"}
        missing = {"attribute_status": "UnknownVariable"}
        return v201.call_result.GetVariables(
            [
                item | (known if item["variable"]["name"] == "RateUnit" else missing)
                for item in get_variable_data
            ]
        )

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, **_: Any) -> Any:
        return v201.call_result.TriggerMessage(self.charger.trigger(requested_message))

    @on("SetChargingProfile")
    def on_set(self, charging_profile: dict[str, Any], **_: Any) -> Any:
        status = self.charger.accept(
            charging_profile["id"], charging_profile["charging_schedule"][0]
        )
        return v201.call_result.SetChargingProfile(status)

    @on("ClearChargingProfile")
    def on_clear(self, charging_profile_id: int | None = None, **_: Any) -> Any:
        return v201.call_result.ClearChargingProfile(self.charger.clear(charging_profile_id))
