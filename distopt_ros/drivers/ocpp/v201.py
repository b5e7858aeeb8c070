"""The charging station management system's side of OCPP 2.0.1."""

from collections import defaultdict
from collections.abc import Sequence
from time import monotonic

from distopt_ros.drivers.ocpp.dialect import ACCEPTED, Dialect, Profile
from distopt_ros.drivers.ocpp.meter import age_of
from distopt_ros.drivers.ocpp.rpc import Payload, Request, part, parts, whole
from distopt_ros.drivers.ocpp.settings import OcppSettings

_CHARGING_STATES = ("Charging", "EVConnected", "SuspendedEV", "SuspendedEVSE", "Idle")
_EMPTY = ("Available", "Reserved", "Faulted", "Ended")


class Dialect201(Dialect):
    keys = {  # noqa: RUF012
        "units": "SmartChargingCtrlr.RateUnit",
        "periods": "SmartChargingCtrlr.PeriodsPerSchedule",
        "stack": "SmartChargingCtrlr.ProfileStackLevel",
        "smart": "SmartChargingCtrlr.Enabled",
        "measurands": "SampledDataCtrlr.TxUpdatedMeasurands",
        "interval": "SampledDataCtrlr.TxUpdatedInterval",
    }

    def __init__(self, settings: OcppSettings, configured: Sequence[int]) -> None:
        super().__init__(settings, configured)
        self._occupied: dict[int, set[int | None]] = defaultdict(set)  # each EVSE's plugs
        self._placed: dict[int, str] = {}  # the transaction that has named each EVSE
        self._unplaced: set[str] = set()

    def answer(self, action: str, payload: Payload) -> Payload | None:
        evse = whole(payload.get("evseId"))
        if action == "StatusNotification":
            status = payload.get("connectorStatus")
            self._note_plug(evse, whole(payload.get("connectorId")), status)
        elif action == "MeterValues":
            self._note_meter(evse, payload)
        elif action == "TransactionEvent":
            self._note_transaction(payload)
        elif action != "Authorize":
            if action == "BootNotification":
                self._forget_sessions()
            elif action == "NotifyEVChargingNeeds":
                self._note_needs(evse, part(payload.get("chargingNeeds")))
            return super().answer(action, payload)
        return {"idTokenInfo": ACCEPTED} if action == "Authorize" or "idToken" in payload else {}

    def _forget_sessions(self) -> None:
        for known in (self._occupied, self._placed, self._unplaced):
            known.clear()
        for connector in self.connectors.values():
            connector.transaction = None

    def _note_plug(self, evse: int | None, plug: int | None, status: object) -> None:
        """An EVSE serves one plug at a time, and may call the others unavailable."""
        connector, occupied = self.connector(evse), self._occupied[evse or 0]
        if status == "Occupied":
            occupied.add(plug)
            connector.note_car(present=True)
            if connector.state not in _CHARGING_STATES:
                connector.note_state("")  # Whether the car wants power, only the meter can tell.
            return
        in_use = plug in occupied
        occupied.discard(plug)
        busy = connector.transaction or (status == "Unavailable" and connector.meter.drawn)
        if not occupied and (in_use or not busy):
            connector.note_state(status)

    def _note_needs(self, evse: int | None, needs: Payload) -> None:
        """What the driver has told the car. The energy is in Wh, and counts from now."""
        (connector := self.connector(evse)).note_car(present=True)
        given = part(needs.get("acChargingParameters")) or part(needs.get("dcChargingParameters"))
        if (car := connector.car) and 0 < (energy := whole(given.get("energyAmount")) or 0) < 1e7:
            car.requested_kwh = car.charged_kwh + energy / 1000
        if car and (age := age_of(needs.get("departureTime"))):
            car.leaves_at = monotonic() - age

    def _note_meter(self, evse: int | None, payload: Payload) -> None:
        connector = self.connector(evse)
        connector.meter.note(payload.get("meterValue"))
        if connector.state == "Unavailable" and connector.meter.drawn:
            connector.note_state("")  # That was said of another plug.

    def _note_transaction(self, event: Payload) -> None:
        info, named = part(event.get("transactionInfo")), part(event.get("evse"))
        transaction, ended = str(info.get("transactionId")), event.get("eventType") == "Ended"
        evse = whole(named.get("id"))
        if evse is None:
            evse = self._locate(transaction)
        else:
            self._placed[evse] = transaction
            self._unplaced.discard(transaction)
            if "connectorId" in named and not ended:
                self._occupied[evse].add(whole(named["connectorId"]))
        connector = self.connector(evse)
        if event.get("eventType") == "Started" or not connector.told:
            connector.begin_transaction(transaction)
        connector.transaction = None if ended else transaction
        if state := "Ended" if ended else info.get("chargingState"):
            connector.note_state(state)
        if ended:
            self._unplaced.discard(transaction)
            self._placed.pop(evse or 0, None)
        else:
            self._note_meter(evse, event)

    def _locate(self, transaction: str) -> int | None:
        """Only its first event must name the EVSE, and that may have gone to another server."""
        for evse in (evse for evse, placed in self._placed.items() if placed == transaction):
            return evse
        self._unplaced.add(transaction)
        others = {*self.configured, *self.connectors} - {0, *self._placed}
        possible = [evse for evse in others if self.connectors[evse].state not in _EMPTY]
        return possible[0] if len(possible) == len(self._unplaced) == 1 else None

    def inquiry(self, name: str | None) -> Request:
        wanted = [self._variable(each) for each in ([name] if name else self.keys)]
        return "GetVariables", {"getVariableData": wanted}

    def configuration(self, answer: Payload) -> dict[str, object]:
        return {
            ".".join(str(part(item.get(key)).get("name")) for key in ("component", "variable")): (
                item.get("attributeValue")
            )
            for item in parts(answer.get("getVariableResult"))
            if item.get("attributeStatus", "Accepted") == "Accepted"
        }

    def change(self, name: str, value: str) -> Request:
        data = self._variable(name) | {"attributeValue": value}
        return "SetVariables", {"setVariableData": [data]}

    def status_of_change(self, answer: Payload) -> object:
        return next((r.get("attributeStatus") for r in parts(answer.get("setVariableResult"))), "")

    def trigger(self, message: str, connector: int) -> Request:
        evse = {"id": connector} | ({"connectorId": 1} if message == "StatusNotification" else {})
        return "TriggerMessage", {"requestedMessage": message, "evse": evse}

    def set_profile(self, profile: Profile, connector: int) -> Request:
        fields = self._profile_fields(profile, connector, "ChargingStationMaxProfile")
        schedule = {"id": profile.number, **profile.schedule}
        fields |= {"id": profile.number, "chargingSchedule": [schedule]}
        return "SetChargingProfile", {"evseId": self._target(connector), "chargingProfile": fields}

    def clear_profile(self, number: int) -> Request:
        return "ClearChargingProfile", {"chargingProfileId": number}

    def _variable(self, name: str) -> Payload:
        component, variable = self.keys[name].split(".")
        return {"component": {"name": component}, "variable": {"name": variable}}
