"""What the bridge knows of a connected charger, and what it can ask in either version."""

import asyncio
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from datetime import datetime, timezone
from time import monotonic, time
from typing import Any

from ocpp.exceptions import OCPPError, UnknownCallErrorCodeError
from ocpp.routing import on

from distopt_ros.drivers.link import RefusedError
from distopt_ros.drivers.ocpp.meter import drawn_power
from distopt_ros.drivers.ocpp.settings import Charger, OcppSettings

PURPOSES = {"default": "TxDefaultProfile", "transaction": "TxProfile"}  # the same in both versions
ACCEPTED = {"status": "Accepted"}
HEARTBEAT = 60  # s; its answer sets the charger's clock
# The libraries log whole frames and headers, which hold passwords and drivers' tags.
SILENT = logging.Logger("distopt.ocpp", logging.CRITICAL + 1)
Periods = list[dict[str, float]]


def timestamp(seconds: float | None = None) -> str:
    moment = datetime.fromtimestamp(time() if seconds is None else seconds, timezone.utc)
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ")


class Session(ABC):
    """Mixed into one of the library's ChargePoint classes."""

    call: Any
    start: Any
    results: Any  # that version's call_result module

    def __init__(self, charger: Charger, settings: OcppSettings, connection: Any) -> None:
        library: Any = super()
        library.__init__(charger.name, connection, settings.patience, SILENT)
        self.connector, self.settings, self.connection = charger.connector, settings, connection
        self.idle = ""  # why the charger cannot draw
        self.drawn: float | None = None  # kW
        self.metered_at = -math.inf
        self.described = asyncio.Event()  # it has given its power, or said that it is idle
        self.transaction: int | str | None = None
        self.ended = asyncio.Event()
        self._has_own_meter = False

    @abstractmethod
    async def rate_units(self) -> str:
        """The charger's own words for the units that it takes."""

    @abstractmethod
    async def trigger(self, message: str) -> None: ...

    @abstractmethod
    async def set_profile(self, start: str, unit: str, periods: Periods) -> None: ...

    @abstractmethod
    async def clear_profile(self) -> None: ...

    @on("BootNotification")
    def on_boot(self, **_: Any) -> Any:
        return self.results.BootNotification(timestamp(), HEARTBEAT, "Accepted")

    @on("Heartbeat")
    def on_heartbeat(self, **_: Any) -> Any:
        return self.results.Heartbeat(timestamp())

    @on("Authorize")
    def on_authorize(self, **_: Any) -> Any:
        return self.results.Authorize(ACCEPTED)

    async def ask(self, request: Any, *accepted: str) -> Any:
        name = type(request).__name__
        # The library would wait out its timeout on a connection that has already closed.
        asking = asyncio.create_task(self.call(request, suppress=False))
        ending = asyncio.create_task(self.ended.wait())
        try:
            await asyncio.wait((asking, ending), return_when=asyncio.FIRST_COMPLETED)
            if not asking.done():
                raise ConnectionError("not connected")
            answer = asking.result()
        except (OCPPError, UnknownCallErrorCodeError) as error:
            raise RefusedError(f"{name} gave {type(error).__name__}") from None
        finally:
            asking.cancel()
            ending.cancel()
        if accepted and answer.status not in accepted:
            raise RefusedError(f"{name} was {answer.status}")
        return answer

    def profile_transaction(self) -> int | str | None:
        if self.settings.purpose != "transaction":
            return None
        if self.transaction is None:
            raise RefusedError("no transaction is known")
        return self.transaction

    def note_state(self, state: str, *charging: str) -> None:
        if state not in charging and not self.idle and self.drawn:
            self.drawn = 0.0  # Most chargers send no more meter values once the car has stopped.
        self.idle = "" if state in charging else state
        if self.idle:
            self.described.set()

    def note_meter(self, connector: int, values: Iterable[Mapping[str, Any]]) -> None:
        # Connector 0 is the main meter. It serves where the connector has none of its own.
        own = connector == self.connector
        if not (own or (connector == 0 and not self._has_own_meter)):
            return
        for value in values:
            if (drawn := drawn_power(value["sampled_value"])) is not None:
                self.drawn, self.metered_at, self._has_own_meter = drawn, monotonic(), own
                self.described.set()
