"""An emulated charger's messages in each version. The library checks them against the schemas."""

import json
import math
from time import time
from typing import Any

from ocpp import v16, v201
from ocpp.routing import on

from distopt_ros.drivers.ocpp.rpc import SILENT, timestamp
from distopt_ros.drivers.ocpp.v16 import Dialect16
from distopt_ros.drivers.ocpp.v201 import Dialect201

_MAKER = "distopt_ros"


class _ChargePoint:
    keys: dict[str, str]

    def __init__(self, charger: Any, name: str, connection: Any) -> None:
        library: Any = super()
        library.__init__(name, connection, logger=SILENT)
        self.charger, self.quirks = charger, charger.quirks
        self.parked = [] if charger.bays else list(charger.cars)  # whose cars never leave
        self.names = {key: name for name, key in self.keys.items()}

    async def route_message(self, text: str) -> None:
        if not ("no_trigger" in self.quirks and json.loads(text)[2] == "TriggerMessage"):
            await super().route_message(text)  # type: ignore[misc]

    def chatter(self, calls: Any) -> list[Any]:
        chatter = [calls.DataTransfer(_MAKER), calls.FirmwareStatusNotification("Installed")]
        return chatter * ("chatty" in self.quirks)


class _ChargePoint16(_ChargePoint, v16.ChargePoint):
    keys, units = Dialect16.keys, ("Current", "Power")

    def greetings(self) -> list[Any]:
        status = "SuspendedEV" if "full_car" in self.quirks else "Charging"
        status = "Available" if "empty_bay" in self.quirks else status
        return [
            v16.call.BootNotification("simulated", _MAKER),
            *self.chatter(v16.call),
            *(v16.call.StatusNotification(k, "NoError", status) for k in self.parked),
        ]

    def status(self, connector: int, bay: Any, status: str) -> Any:
        return v16.call.StatusNotification(connector, "NoError", status)

    async def begin_transaction(self, connector: int, bay: Any, socket: Any) -> None:
        """This version cannot pass on what a driver says."""
        start = v16.call.StartTransaction(connector, "simulated", round(bay.energy), timestamp())
        bay.transaction = (await self.call(start, suppress=False)).transaction_id

    async def end_transaction(self, connector: int, bay: Any) -> None:
        stop = v16.call.StopTransaction(round(bay.energy), timestamp(), bay.transaction)
        await self.call(stop, suppress=False)

    def sample(self, measurand: str, value: float, unit: str) -> dict[str, Any]:
        return {"value": str(value), "measurand": measurand, "unit": unit}

    def meter(self, connector: int, values: list[Any]) -> Any:
        transaction = getattr(self.charger.cars[connector], "transaction", connector)
        return v16.call.MeterValues(connector, values, transaction_id=transaction)

    @on("GetConfiguration")
    def on_get(self, **_: Any) -> Any:
        values = self.charger.configuration.items()
        return v16.call_result.GetConfiguration(
            [{"key": self.keys[name], "readonly": False, "value": value} for name, value in values]
        )

    @on("ChangeConfiguration")
    def on_change(self, key: str, value: str) -> Any:
        status = self.charger.configure(self.names.get(key), value)
        return v16.call_result.ChangeConfiguration(status)

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, **_: Any) -> Any:
        return v16.call_result.TriggerMessage(self.charger.trigger(requested_message))

    @on("SetChargingProfile")
    def on_set(self, connector_id: int, cs_charging_profiles: dict[str, Any]) -> Any:
        fields = ("charging_profile_id", "stack_level", "charging_schedule")
        status = self.charger.accept(connector_id, *map(cs_charging_profiles.get, fields))
        return v16.call_result.SetChargingProfile(status)

    @on("ClearChargingProfile")
    def on_clear(self, **request: Any) -> Any:
        return v16.call_result.ClearChargingProfile(self.charger.clear(request.get("id")))


class _ChargePoint201(_ChargePoint, v201.ChargePoint):
    keys, units = Dialect201.keys, ("A,W", "W")

    def greetings(self) -> list[Any]:
        call, now, quirks = v201.call, timestamp(), self.quirks
        boot = call.BootNotification({"model": "simulated", "vendor_name": _MAKER}, "PowerUp")
        calls = [boot, *self.chatter(call)]
        for evse in self.parked:
            status = "Available" if "empty_bay" in quirks else "Occupied"
            calls.append(call.StatusNotification(now, status, evse, 1))
            if not quirks & {"empty_bay", "full_car", "running_session"}:
                info = {"transaction_id": str(evse), "charging_state": "Charging"}
                started = "Started", now, "CablePluggedIn", 0, info
                calls.append(call.TransactionEvent(*started, evse={"id": evse}))
            if "spare_plug" in quirks:
                calls.append(call.StatusNotification(now, "Unavailable", evse, 2))
        return calls

    def status(self, evse: int, bay: Any, status: str) -> Any:
        if bay.transaction is None:
            return v201.call.StatusNotification(timestamp(), status, evse, 1)
        return self._event("Updated", "ChargingStateChanged", evse, bay, charging_state=status)

    async def begin_transaction(self, evse: int, bay: Any, socket: Any) -> None:
        bay.transaction, needs = f"{evse}-{socket.arrival:.0f}", dict[str, Any]()
        if math.isfinite(socket.stated_departure):
            needs["departure_time"] = timestamp(time() + socket.stated_departure - bay.now)
        if math.isfinite(socket.requested_kwh):
            limits = {"ev_min_current": 6, "ev_max_current": 32, "ev_max_voltage": 250}
            energy = round(1000 * socket.requested_kwh)
            needs["ac_charging_parameters"] = {"energy_amount": energy, **limits}
        said = v201.call.NotifyEVChargingNeeds(
            {"requested_energy_transfer": "AC_single_phase", **needs}, evse
        )
        plugged = v201.call.StatusNotification(timestamp(), "Occupied", evse, 1)
        for request in [
            plugged,
            self._event("Started", "CablePluggedIn", evse, bay),
            *[said] * bool(needs),
        ]:
            await self.call(request, suppress=False)

    async def end_transaction(self, evse: int, bay: Any) -> None:
        await self.call(self._event("Ended", "EVDeparted", evse, bay), suppress=False)

    def _event(self, kind: str, cause: str, evse: int, bay: Any, **more: str) -> Any:
        info = {"transaction_id": bay.transaction, **more}
        return v201.call.TransactionEvent(kind, timestamp(), cause, 0, info, evse={"id": evse})

    def sample(self, measurand: str, value: float, unit: str) -> dict[str, Any]:
        return {"value": value, "measurand": measurand, "unit_of_measure": {"unit": unit}}

    def meter(self, evse: int, values: list[Any]) -> Any:
        if "running_session" not in self.quirks or self.charger.bays:
            return v201.call.MeterValues(evse, values)
        event = "Updated", timestamp(), "MeterValuePeriodic", 1, {"transaction_id": str(evse)}
        return v201.call.TransactionEvent(*event, meter_value=values)

    @on("GetVariables")
    def on_get(self, get_variable_data: list[dict[str, Any]]) -> Any:
        results = []
        for item in get_variable_data:
            value = self.charger.configuration.get(self._name(item))
            status = "UnknownVariable" if value is None else "Accepted"
            results.append(item | {"attribute_status": status, "attribute_value": value})
        return v201.call_result.GetVariables(results)

    @on("SetVariables")
    def on_change(self, set_variable_data: list[dict[str, Any]]) -> Any:
        for item in set_variable_data:
            value = item.pop("attribute_value")
            item["attribute_status"] = self.charger.configure(self._name(item), value)
        return v201.call_result.SetVariables(set_variable_data)

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, **_: Any) -> Any:
        return v201.call_result.TriggerMessage(self.charger.trigger(requested_message))

    @on("SetChargingProfile")
    def on_set(self, evse_id: int, charging_profile: dict[str, Any]) -> Any:
        number, level = charging_profile["id"], charging_profile["stack_level"]
        schedule = charging_profile["charging_schedule"][0]
        status = self.charger.accept(evse_id, number, level, schedule)
        return v201.call_result.SetChargingProfile(status)

    @on("ClearChargingProfile")
    def on_clear(self, charging_profile_id: int | None = None, **_: Any) -> Any:
        return v201.call_result.ClearChargingProfile(self.charger.clear(charging_profile_id))

    def _name(self, item: dict[str, Any]) -> str | None:
        return self.names.get(f"{item['component']['name']}.{item['variable']['name']}")


CHARGE_POINTS: dict[str, Any] = {"ocpp1.6": _ChargePoint16, "ocpp2.0.1": _ChargePoint201}
