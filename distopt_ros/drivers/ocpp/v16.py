"""The central system's side of OCPP 1.6J."""

from time import time

from distopt_ros.drivers.ocpp.dialect import ACCEPTED, Dialect, Profile
from distopt_ros.drivers.ocpp.rpc import Payload, Request, parts, whole


class Dialect16(Dialect):
    keys = {  # noqa: RUF012
        "units": "ChargingScheduleAllowedChargingRateUnit",
        "periods": "ChargingScheduleMaxPeriods",
        "stack": "ChargeProfileMaxStackLevel",
        "smart": "SupportedFeatureProfiles",
        "measurands": "MeterValuesSampledData",
        "interval": "MeterValueSampleInterval",
        "sockets": "NumberOfConnectors",
    }

    def answer(self, action: str, payload: Payload) -> Payload | None:
        number, transaction = whole(payload.get("connectorId")), whole(payload.get("transactionId"))
        connector = self.connector(number)
        if action == "Authorize":
            return {"idTagInfo": ACCEPTED}
        if action == "StartTransaction":
            given = (int(time()) * 16 + (number or 0)) % 2**31
            connector.begin_transaction(given ^ 2**30 * (given == connector.transaction))
            return {"transactionId": connector.transaction, "idTagInfo": ACCEPTED}
        if action == "StopTransaction":
            for each in self.connectors.values():
                if transaction is not None and each.transaction == transaction:
                    each.transaction = None
                    each.meter.stop()
                    each.note_car(present=False)
        elif action == "StatusNotification":
            connector.note_state(payload.get("status"))
            if connector.state == "Available":
                connector.transaction = None
        elif action == "MeterValues":
            connector.transaction = transaction or connector.transaction
            if transaction and not connector.told:
                connector.note_car(present=True)
            connector.meter.note(payload.get("meterValue"))
        else:
            return super().answer(action, payload)
        return {}

    def inquiry(self, name: str | None) -> Request:
        return "GetConfiguration", {"key": [self.keys[name]]} if name else {}

    def configuration(self, answer: Payload) -> dict[str, object]:
        items = parts(answer.get("configurationKey"))
        return {str(item.get("key")): item.get("value") for item in items}

    def change(self, name: str, value: str) -> Request:
        return "ChangeConfiguration", {"key": self.keys[name], "value": value}

    def status_of_change(self, answer: Payload) -> object:
        return answer.get("status")

    def trigger(self, message: str, connector: int) -> Request:
        return "TriggerMessage", {"requestedMessage": message, "connectorId": connector}

    def set_profile(self, profile: Profile, connector: int) -> Request:
        fields = self._profile_fields(profile, connector, "ChargePointMaxProfile")
        fields |= {"chargingProfileId": profile.number, "chargingSchedule": profile.schedule}
        request = {"connectorId": self._target(connector), "csChargingProfiles": fields}
        return "SetChargingProfile", request

    def clear_profile(self, number: int) -> Request:
        return "ClearChargingProfile", {"id": number}
