"""The central system's side of OCPP 1.6J."""

from time import time
from typing import Any

from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result

from distopt_ros.drivers.ocpp.session import ACCEPTED, PURPOSES, Periods, Session

_PURPOSES = {**PURPOSES, "station": "ChargePointMaxProfile"}


class Session16(Session, ChargePoint):
    results = call_result

    async def rate_units(self) -> str:
        answer = await self.ask(call.GetConfiguration(["ChargingScheduleAllowedChargingRateUnit"]))
        return ",".join(item.get("value", "") for item in answer.configuration_key or [])

    async def trigger(self, message: str) -> None:
        await self.ask(call.TriggerMessage(message, self.connector))

    async def set_profile(self, start: str, unit: str, periods: Periods) -> None:
        settings = self.settings
        profile = {
            "charging_profile_id": settings.profile_id,
            "stack_level": settings.stack_level,
            "charging_profile_purpose": _PURPOSES[settings.purpose],
            "charging_profile_kind": "Absolute",
            "transaction_id": self.profile_transaction(),
            "charging_schedule": {
                "start_schedule": start,
                "charging_rate_unit": unit,
                "charging_schedule_period": periods,
            },
        }
        connector = 0 if settings.purpose == "station" else self.connector
        await self.ask(call.SetChargingProfile(connector, profile), "Accepted")

    async def clear_profile(self) -> None:
        await self.ask(call.ClearChargingProfile(id=self.settings.profile_id))

    @on("StatusNotification")
    def on_status(self, connector_id: int, status: str, **_: Any) -> Any:
        if connector_id == self.connector:
            self.note_state(status, "Charging", "SuspendedEVSE")
        return call_result.StatusNotification()

    @on("StartTransaction")
    def on_start(self, connector_id: int, **_: Any) -> Any:
        number = (int(time()) * 16 + connector_id) % 2**31
        if connector_id == self.connector:
            self.transaction = number
        return call_result.StartTransaction(number, ACCEPTED)

    @on("StopTransaction")
    def on_stop(self, transaction_id: int, **_: Any) -> Any:
        if transaction_id == self.transaction:
            self.transaction = None
        return call_result.StopTransaction()

    @on("MeterValues")
    def on_meter(self, connector_id: int, meter_value: list[Any], **rest: Any) -> Any:
        if connector_id == self.connector:
            self.transaction = rest.get("transaction_id", self.transaction)
        self.note_meter(connector_id, meter_value)
        return call_result.MeterValues()
