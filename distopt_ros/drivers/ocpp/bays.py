"""The type `charger` over OCPP: transactions say which cars are there."""

import math
from collections.abc import Mapping, Sequence
from time import monotonic

from distopt_ros.drivers.group import Group
from distopt_ros.drivers.link import UnitState
from distopt_ros.drivers.ocpp.dialect import BROKEN, OFFERING, Plugged
from distopt_ros.drivers.ocpp.link import ChargerLink
from distopt_ros.drivers.ocpp.server import CentralSystem, ServedGroup
from distopt_ros.drivers.ocpp.settings import OcppSettings
from distopt_ros.grid.charging.park import CarPark, Socket
from distopt_ros.grid.devices import Device, Reading
from distopt_ros.grid.devices.shares import Window


class BayLink(ChargerLink):
    """It is commanded with or without a car, so that the next car finds its ceiling waiting."""

    car: Plugged | None = None

    async def disconnect(self) -> None:
        if self.car:
            self.car.stop_counting()

    def _judge(self) -> UnitState:
        connector, window, now = self._connector, self._settings.unit_limits, monotonic()
        drawn, time = self._draw()
        if connector.state in BROKEN:
            if self.car:
                self.car.count(0.0, now)
            return UnitState(0.0, None, f"is not charging ({connector.state})")
        if drawn and drawn > 1 and not connector.told:  # Its car came before the bridge did.
            connector.note_car(present=True)
        self.car = car = connector.car
        if car is None:
            self._compliance.start_afresh()
            return UnitState(0.0, window)
        if drawn is None and (
            connector.state not in OFFERING or now - car.since < self._settings.patience
        ):
            drawn = 0.0
        if drawn is None or self._clock_is_ahead:
            car.stop_counting()
            return self._unmetered()
        car.count(drawn, now)
        breach = self._breach(drawn, time)
        return UnitState(0.0 - drawn, None if breach else window, breach)


class Bays(CarPark, ServedGroup):
    def __init__(self, device: Device, settings: OcppSettings, writes: bool) -> None:
        self._server = server = CentralSystem(settings)
        self._links = [BayLink(unit, settings, server, writes) for unit in settings.units]
        self._seen: dict[Plugged, Socket] = {}
        CarPark.__init__(self, device)
        Group.__init__(self, device, self._links, settings, writes)

    def read(self, now: float) -> Reading:
        return CarPark.read(self, now)._replace(fault=Group.read(self, now).fault)

    def read_faulty_stations(self) -> Mapping[int, bool]:
        states = enumerate(each.state for each in self.supervisors)
        return {k: math.isnan(state.metered) for k, state in states if state.window is None}

    def sockets(self, now: float) -> Mapping[int, Socket]:
        sockets, seen, fallback = {}, {}, self.device.fallback
        for k, (supervisor, link) in enumerate(zip(self.supervisors, self._links, strict=True)):
            socket, state = Socket(), supervisor.state
            if car := link.car:
                socket = seen[car] = self._seen.get(car) or Socket(arrival=now)
                if math.isnan(socket.stated_departure):
                    socket.stated_departure = now + car.leaves_at - monotonic()
                socket.requested_kwh, socket.charged_kwh = car.requested_kwh, car.charged_kwh
            socket.drawn, socket.steered = -supervisor.reading.power, state.window is not None
            if not socket.steered:  # On a circuit, a car may begin to draw its fallback unseen.
                socket.drawn = max(socket.drawn * bool(car), fallback or 0.0)
            sockets[k] = socket
        self._seen = seen
        return sockets

    def limit(self, ceilings: Sequence[float] | None, now: float) -> None:
        if ceilings is None:
            Group.release(self, now)
        else:
            Group.command(self, -sum(ceilings), now)

    def split(self, power: float, windows: Sequence[Window]) -> list[float]:
        return [0.0 - ceiling for ceiling in self._ceilings]
