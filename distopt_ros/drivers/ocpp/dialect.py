"""What the versions of OCPP share, and what each must supply."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from time import monotonic
from typing import NamedTuple

from distopt_ros.drivers.ocpp.meter import ChargerMeter
from distopt_ros.drivers.ocpp.rpc import Payload, Request, timestamp
from distopt_ros.drivers.ocpp.settings import OcppSettings

PURPOSES = {"default": "TxDefaultProfile", "transaction": "TxProfile"}  # the same in both versions
ACCEPTED = {"status": "Accepted"}
HEARTBEAT = 60  # s; its answer sets the charger's clock
OFFERING = ("", "Charging", "SuspendedEVSE")  # the states in which a car may want power
BROKEN = ("Faulted", "Unavailable")
_VACANT = ("Available", "Finishing", "Reserved", "Idle", "Ended")
_IDLE = (
    "Available Preparing SuspendedEV Finishing Reserved Unavailable Faulted EVConnected Idle Ended"
)
_STATES = {state.lower(): state for state in (*OFFERING, *_IDLE.split())}
# The bridge is no back office. It declines what needs one, and notes any other news.
_DECLINED = {
    "DataTransfer": {"status": "UnknownVendorId"},
    "SignCertificate": {"status": "Rejected"},
    "GetCertificateStatus": {"status": "Failed"},
    "Get15118EVCertificate": {"status": "Failed", "exiResponse": ""},
    "NotifyEVChargingNeeds": {"status": "Rejected"},
    "NotifyEVChargingSchedule": ACCEPTED,
}
_NEWS = ("Notif", "Report", "ClearedChargingLimit", "ReservationStatusUpdate")


class Plugged:
    """One car's stay at a socket. Times are monotonic, and what the car has not said is NaN."""

    def __init__(self) -> None:
        self.since = self._counted_at = monotonic()
        self.leaves_at = self.requested_kwh = math.nan
        self.charged_kwh = self._drawn = 0.0

    def count(self, drawn: float, now: float) -> None:
        self.charged_kwh += self._drawn * (now - self._counted_at) / 3600
        self._drawn, self._counted_at = drawn, now

    def stop_counting(self) -> None:
        """It is credited with nothing for the time without a meter."""
        self._drawn = 0.0


class Connector:
    """What is known of one socket: a connector in 1.6, an EVSE in 2.0.1."""

    def __init__(self, settings: OcppSettings) -> None:
        self.meter = ChargerMeter(settings)
        self.state = ""  # in the charger's words; empty if it has said nothing of the car
        self.transaction: int | str | None = None
        self.car: Plugged | None = None
        self.told = False  # whether the charger has ever said if it has a car

    def note_car(self, present: bool) -> None:
        self.car, self.told = (self.car or Plugged()) if present else None, True

    def begin_transaction(self, transaction: int | str) -> None:
        """One that follows another is another car, though the end of the last one got lost."""
        self.note_car(present=self.transaction in (None, transaction))
        self.note_car(present=True)
        self.transaction = transaction

    def note_state(self, word: object) -> None:
        state = _STATES.get(str(word).strip().lower(), "")  # If it is odd, the meter decides.
        if state not in OFFERING and self.state in OFFERING:
            self.meter.stop()
        if state and state not in BROKEN:
            self.note_car(present=state not in _VACANT)
        self.state = state


class Profile(NamedTuple):
    number: int
    stack_level: int
    schedule: Payload


class Dialect(ABC):
    keys: dict[str, str]  # the names of the configuration that the bridge uses, by our own

    def __init__(self, settings: OcppSettings, configured: Sequence[int]) -> None:
        self.settings, self.configured = settings, configured
        # Number 0 is the main meter.
        self.connectors: dict[int, Connector] = defaultdict(lambda: Connector(settings))

    def connector(self, number: int | None) -> Connector:
        """A number that makes no sense gets one that is not kept."""
        known = number is not None and 0 <= number <= 1000
        return self.connectors[number or 0] if known else Connector(self.settings)

    def answer(self, action: str, payload: Payload) -> Payload | None:
        if action == "BootNotification":
            return {"currentTime": timestamp(), "interval": HEARTBEAT, **ACCEPTED}
        if action == "Heartbeat":
            return {"currentTime": timestamp()}
        return _DECLINED.get(action, {} if any(word in action for word in _NEWS) else None)

    @abstractmethod
    def inquiry(self, name: str | None) -> Request:
        """Asks for one of `keys`, or for all."""

    @abstractmethod
    def configuration(self, answer: Payload) -> dict[str, object]:
        """The values in an answer to that, by the charger's names."""

    @abstractmethod
    def change(self, name: str, value: str) -> Request: ...

    @abstractmethod
    def status_of_change(self, answer: Payload) -> object: ...

    @abstractmethod
    def trigger(self, message: str, connector: int) -> Request: ...

    @abstractmethod
    def set_profile(self, profile: Profile, connector: int) -> Request: ...

    @abstractmethod
    def clear_profile(self, number: int) -> Request: ...

    def _profile_fields(self, profile: Profile, connector: int, station: str) -> Payload:
        purpose = self.settings.purpose
        fields = {
            "stackLevel": profile.stack_level,
            "chargingProfilePurpose": PURPOSES.get(purpose, station),
            "chargingProfileKind": "Absolute",
        }
        transaction = self.connectors[connector].transaction
        return fields | ({"transactionId": transaction} if purpose == "transaction" else {})

    def _target(self, connector: int) -> int:
        return 0 if self.settings.purpose == "station" else connector
