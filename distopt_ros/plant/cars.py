"""Simulated stations. Only here is it known when a car will leave, and what it needs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from distopt_ros.grid.charging.park import CarPark, Socket
from distopt_ros.grid.devices import Device, Driver, Stay
from distopt_ros.grid.resources.cars import Cars
from distopt_ros.plant.devices import SimulatedDevice
from distopt_ros.plant.dynamics import Dynamics


def simulated_drivers(devices: Mapping[str, Device]) -> list[Driver]:
    """Of devices by their seeds. They are stepped together, and so must share a clock."""
    dynamics = Dynamics(list(devices.values()))
    return [
        SimulatedPark(device, seed)
        if isinstance(device.resource, Cars)
        else SimulatedDevice(device, seed, dynamics, row)
        for row, (seed, device) in enumerate(devices.items())
    ]


@dataclass
class _Visit:
    stay: Stay
    socket: Socket
    rate: float = 0.0  # kW, whatever the meter says


class Visits:
    """Cars that draw what their stations' models give, until they are full or leave."""

    def __init__(self, stays: Sequence[Stay], stations: Sequence[SimulatedDevice]) -> None:
        self._coming = sorted(stays, key=lambda stay: (stay.arrival, stay.departure), reverse=True)
        self._stations, self._time = stations, -math.inf
        self._visits: dict[int, _Visit] = {}

    def advance(self, now: float, clock: float) -> dict[int, Socket]:
        """`now` is on the stays' clock, and `clock` on the stations'."""
        since, self._time, visits = self._time, now, self._visits
        while self._coming and self._coming[-1].arrival <= now:
            stay = self._coming.pop()
            said = (
                math.nan if x is None else x for x in (stay.stated_departure, stay.requested_kwh)
            )
            visits[stay.station] = _Visit(stay, Socket(0.0, stay.arrival, *said))  # type: ignore[arg-type]
        for k, visit in list(visits.items()):
            need, socket = visit.stay.delivered_kwh, visit.socket
            if visit.stay.departure <= now:
                del visits[k]
            elif not socket.full:
                gained = visit.rate * (now - since) / 3600 if visit.rate else 0.0
                socket.charged_kwh = min(socket.charged_kwh + gained, need)
                socket.full, station = socket.charged_kwh >= need, self._stations[k]
                socket.drawn = 0.0 if socket.full else -station.read(clock).power
                visit.rate = -station.power
        return {k: visit.socket for k, visit in visits.items()}


class SimulatedPark(CarPark):
    def __init__(self, device: Device, seed: str = "") -> None:
        super().__init__(device)
        count = device.count
        unit = replace(device, count=1, p_min=-device.max_power, stays=None)
        unit = replace(unit, noise=device.noise / math.sqrt(count), spikes=device.spikes / count)
        dynamics = Dynamics([unit] * count)
        self._stations = [SimulatedDevice(unit, f"{seed} {k}", dynamics, k) for k in range(count)]
        self._visits = Visits(device.stays or (), self._stations)
        self._told: Sequence[float] = self._fallbacks

    def sockets(self, now: float) -> Mapping[int, Socket]:
        return self._visits.advance(now, now)

    def limit(self, ceilings: Sequence[float] | None, now: float) -> None:
        before, self._told = self._told, ceilings or self._fallbacks
        for station, old, new in zip(self._stations, before, self._told, strict=True):
            if ceilings is None:
                station.release(now)
            elif new != old or self.device.stalls:
                station.command(-new, now)
