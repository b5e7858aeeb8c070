"""The charging station management system's side of OCPP 2.0.1."""

from typing import Any

from ocpp.routing import on
from ocpp.v201 import ChargePoint, call, call_result

from distopt_ros.drivers.ocpp.session import ACCEPTED, PURPOSES, Periods, Session

_PURPOSES = {**PURPOSES, "station": "ChargingStationMaxProfile"}


class Session201(Session, ChargePoint):
    results = call_result

    async def rate_units(self) -> str:
        wanted = {"component": {"name": "SmartChargingCtrlr"}, "variable": {"name": "RateUnit"}}
        answer = await self.ask(call.GetVariables([wanted]))
        return answer.get_variable_result[0].get("attribute_value", "")

    async def trigger(self, message: str) -> None:
        evse = {"id": self.connector, "connector_id": None if message == "MeterValues" else 1}
        await self.ask(call.TriggerMessage(message, evse=evse))

    async def set_profile(self, start: str, unit: str, periods: Periods) -> None:
        settings = self.settings
        schedule = {
            "id": settings.profile_id,
            "start_schedule": start,
            "charging_rate_unit": unit,
            "charging_schedule_period": periods,
        }
        profile = {
            "id": settings.profile_id,
            "stack_level": settings.stack_level,
            "charging_profile_purpose": _PURPOSES[settings.purpose],
            "charging_profile_kind": "Absolute",
            "transaction_id": self.profile_transaction(),
            "charging_schedule": [schedule],
        }
        evse = 0 if settings.purpose == "station" else self.connector
        await self.ask(call.SetChargingProfile(evse, profile), "Accepted")

    async def clear_profile(self) -> None:
        await self.ask(call.ClearChargingProfile(charging_profile_id=self.settings.profile_id))

    @on("NotifyEvent")
    def on_event(self, **_: Any) -> Any:
        return call_result.NotifyEvent()

    @on("StatusNotification")
    def on_status(self, evse_id: int, connector_status: str, **_: Any) -> Any:
        if evse_id == self.connector:
            self.note_state(connector_status, "Occupied")
        return call_result.StatusNotification()

    @on("TransactionEvent")
    def on_transaction(self, event_type: str, transaction_info: dict[str, Any], **rest: Any) -> Any:
        # Only a transaction's first event has to name its EVSE.
        number, evse = transaction_info["transaction_id"], rest.get("evse", {}).get("id")
        if evse == self.connector or (evse is None and number == self.transaction):
            self.transaction = None if event_type == "Ended" else number
            state = "Ended" if event_type == "Ended" else transaction_info.get("charging_state")
            if state:
                self.note_state(state, "Charging", "SuspendedEVSE")
            self.note_meter(self.connector, rest.get("meter_value", []))
        return call_result.TransactionEvent(id_token_info=ACCEPTED if "id_token" in rest else None)

    @on("MeterValues")
    def on_meter(self, evse_id: int, meter_value: list[Any], **_: Any) -> Any:
        self.note_meter(evse_id, meter_value)
        return call_result.MeterValues()
