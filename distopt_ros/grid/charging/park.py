"""The driver of any group of stations: a subclass reads its sockets and sets their ceilings."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from distopt_ros.grid.charging.acceptance import AcceptanceEstimator
from distopt_ros.grid.charging.sharing import Sharing
from distopt_ros.grid.devices import Car, Device, Driver, Reading


@dataclass(slots=True)
class Socket:
    drawn: float = 0.0  # kW
    arrival: float | None = None  # of its car, if it has one
    stated_departure: float = math.nan
    requested_kwh: float = math.nan
    charged_kwh: float = 0.0
    full: bool = False  # the car says so
    steered: bool = True  # False while it takes no ceiling


class CarPark(Driver):
    """A station with no car to serve gets a ceiling of 0, so a new car waits for its share."""

    def __init__(self, device: Device) -> None:
        self.device, self._sharing = device, Sharing(device)
        self._ceilings = self._fallbacks = [-device.rest / device.count] * device.count
        self._estimators: dict[tuple[int, float], AcceptanceEstimator] = {}
        self._sockets: Mapping[int, Socket] = {}
        self._cars: list[Car] = []
        self._fixed = 0.0  # kW of the stations that are not steered

    @abstractmethod
    def sockets(self, now: float) -> Mapping[int, Socket]:
        """By station. One that is empty, steered and draws nothing may be left out."""

    @abstractmethod
    def limit(self, ceilings: Sequence[float] | None, now: float) -> None:
        """kW for each station; None releases them."""

    def command(self, power: float, now: float) -> None:
        """Shared among the cars of the last reading, which a bridge has just taken."""
        shares = self._sharing.split(max(-power - self._fixed, 0.0), self._cars, now)
        ceilings = [shares.get(k, 0.0) for k in range(self.device.count)]
        self._ceilings = (
            ceilings if self.device.fallback is None else self._in_turn(ceilings, -power)
        )
        self.limit(self._ceilings, now)

    def release(self, now: float) -> None:
        self._ceilings = self._fallbacks
        self.limit(None, now)

    def read(self, now: float) -> Reading:
        known, self._estimators, self._cars = self._estimators, {}, []
        total = wanted = self._fixed = 0.0
        self._sockets = self.sockets(now)
        for k, socket in self._sockets.items():
            total, most = total + socket.drawn, 0.0
            if not socket.steered:
                self._fixed += socket.drawn
            if (arrival := socket.arrival) is None:
                continue
            if socket.steered and not socket.full:
                acceptance = known.get((k, arrival)) or AcceptanceEstimator(self.device)
                acceptance.observe(socket.drawn, self._ceilings[k], now)
                self._estimators[k, arrival], most = acceptance, acceptance.most
            said, wanted = (socket.stated_departure, socket.requested_kwh), wanted + most
            self._cars.append(Car(k, arrival, *said, socket.charged_kwh, most))
        return Reading(0.0 - total, 0.0 - wanted - self._fixed, 0.0 - self._fixed)

    def read_cars(self, now: float) -> Sequence[Car]:
        return self._cars

    def _in_turn(self, wanted: list[float], total: float) -> list[float]:
        """Cars differ in speed, so on a circuit one rises only once another has come down."""
        held = list(self._ceilings)
        for k, socket in self._sockets.items():
            held[k] = max(held[k], socket.drawn)
        rise = sum(max(new - old, 0.0) for new, old in zip(wanted, held, strict=True))
        if rise <= (free := max(total - sum(held), 0.0)) + 1e-9:
            return wanted
        steps = (
            min(new, old + free / rise * (new - old)) if new > old else new
            for new, old in zip(wanted, held, strict=True)
        )
        return [step * (step >= self.device.min_power - 1e-9) for step in steps]
