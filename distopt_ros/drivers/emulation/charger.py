"""A simulated charging station, which dials the bridge in either OCPP version."""

import asyncio
import ssl
from contextlib import suppress
from time import monotonic, time
from typing import Any

from ocpp.exceptions import OCPPError
from websockets.asyncio.client import connect
from websockets.exceptions import WebSocketException
from websockets.headers import build_authorization_basic
from websockets.typing import Subprotocol

from distopt_ros.drivers.background import pause
from distopt_ros.drivers.emulation.bay import EmulatedBay
from distopt_ros.drivers.emulation.car import EmulatedCar
from distopt_ros.drivers.emulation.charge_points import CHARGE_POINTS
from distopt_ros.drivers.ocpp.meter import ENERGY, POWER
from distopt_ros.drivers.ocpp.rpc import SILENT, timestamp
from distopt_ros.drivers.ocpp.settings import Charger, OcppSettings


class EmulatedCharger:
    """It keeps its profiles and its configuration while it is offline."""

    def __init__(
        self, cars: dict[int, EmulatedCar], entry: Charger, settings: OcppSettings, version: str
    ) -> None:
        self.cars, self.version, self.quirks = cars, version, set(settings.quirks)
        self.point = CHARGE_POINTS[version]
        powerless = self.quirks & {"energy_only", "power_on_request"}
        self.configuration = {
            "units": self.point.units["ignores_watts" in self.quirks],
            "periods": "1" if "one_period" in self.quirks else "24",
            "measurands": ENERGY if powerless else f"{ENERGY},{POWER}",
            "interval": "60",
        }
        self.bays = [car for car in cars.values() if isinstance(car, EmulatedBay)]
        self.connection: Any = None
        self._news = asyncio.Event()  # a meter value is due
        self._name, self._password, self._settings = entry.name, entry.password(), settings
        self._tls = None
        if settings.tls_cert:  # It trusts that very certificate, whatever name it bears.
            self._tls = ssl.create_default_context(cafile=settings.tls_cert)
            self._tls.check_hostname = False
            self._tls.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN

    def tick(self) -> None:
        changes = [car.tick() for car in self.cars.values()]
        untold = any(bay.news != bay.told for bay in self.bays)
        if untold or (any(changes) and "periodic_meter" not in self.quirks):
            self._news.set()
        for car in self.cars.values() if self.connection and not self.connection.close_code else ():
            car.plant.attended_at = monotonic()
        lapsing = any(car.plant.lapsing for car in self.cars.values())
        if "flaky_link" in self.quirks and lapsing and self.connection:
            self.connection.transport.abort()

    async def run(self) -> None:
        settings, headers = self._settings, {}
        if self._password:
            headers["Authorization"] = build_authorization_basic(self._name, self._password)
        named = None if "no_subprotocol" in self.quirks else [Subprotocol(self.version)]
        while True:
            with suppress(OSError, WebSocketException, OCPPError, asyncio.TimeoutError):
                async with connect(
                    f"{'wss' if self._tls else 'ws'}://{settings.host}:{settings.port}/{self._name}",
                    subprotocols=named,
                    additional_headers=headers,
                    ssl=self._tls,
                    proxy=None,
                    close_timeout=1,
                    logger=SILENT,
                ) as self.connection:
                    await self._talk()
            await asyncio.sleep(0.5)

    def accept(self, connector: int, number: int, level: int, schedule: dict[str, Any]) -> str:
        cars = [car for k, car in self.cars.items() if connector in (0, k)]
        statuses = [car.accept(number, level, schedule) for car in cars]
        self.tick()
        return statuses[0] if statuses else "Rejected"

    def clear(self, number: int | None) -> str:
        held = [(car, k) for car in self.cars.values() for k in car.profiles if number in (None, k)]
        for car, k in held:
            del car.profiles[k]
        return "Accepted" if held else "Unknown"

    def configure(self, name: str | None, value: str) -> str:
        if name != "interval" and (name != "measurands" or "energy_only" in self.quirks):
            return "Rejected"
        self.configuration[name] = value
        self._news.set()
        return "Accepted"

    def trigger(self, message: str) -> str:
        if message != "MeterValues":
            return "NotImplemented"
        self._news.set()
        return "Accepted"

    async def _talk(self) -> None:
        if "slow_boot" in self.quirks:
            with suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self._discard(), 1)
        point = self.point(self, self._name, self.connection)
        tasks = [asyncio.create_task(job) for job in (point.start(), self._report(point))]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _discard(self) -> None:
        async for _ in self.connection:
            pass

    async def _report(self, point: Any) -> None:
        for bay in self.bays:
            bay.told = bay.told[0], ""
        for request in point.greetings():
            await point.call(request, suppress=False)
        odd = "odd_fields" in self.quirks
        while True:
            self._news.clear()
            for connector, car in self.cars.items():
                if isinstance(car, EmulatedBay):
                    await _tell_of_cars(point, connector, car)
                samples = [point.sample(ENERGY, round(car.energy, 2), "Wh")]
                if POWER in self.configuration["measurands"]:
                    samples.append(point.sample(POWER, round(car.drawn, 4), "kW"))
                if odd:
                    samples.append(point.sample("Frequency", 50, "Hz") | {"quality": "good"})
                stamp = timestamp(time() - 3600 * ("old_samples" in self.quirks))
                request = point.meter(connector, [{"timestamp": stamp, "sampled_value": samples}])
                await point.call(request, suppress=False, skip_schema_validation=odd)
            await pause(self._news, float(self.configuration["interval"]))


async def _tell_of_cars(point: Any, connector: int, bay: EmulatedBay) -> None:
    (arrival, status), socket = bay.news, bay.socket
    if bay.told[0] not in (None, arrival):
        await point.end_transaction(connector, bay)
        bay.told, bay.transaction = (None, ""), None
    if socket and bay.told[0] is None:
        await point.begin_transaction(connector, bay, socket)
        bay.told = arrival, ""
    if bay.told[1] != status:
        await point.call(point.status(connector, bay, status), suppress=False)
        bay.told = arrival, status
