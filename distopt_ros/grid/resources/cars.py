"""Stations whose cars come and go. Their power is their whole power, with no fixed baseline."""

import math

from distopt_ros.core.arrays import scattered
from distopt_ros.grid.charging.urgency import PRESSED, TOP_PRIORITY, car_priority, urgency
from distopt_ros.grid.devices import Device, EnergyState
from distopt_ros.grid.resources.base import Need, Require
from distopt_ros.grid.resources.loads import ThrottledLoad

_MARGIN = 1.3  # on the power that delivers the requested energy by departure
_TIE = 1e-4  # of priority; far less than a turn's charge changes


class Cars(ThrottledLoad):
    keys = ("fallback", "max_power", "min_power", "stations", "stays")

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self.planned = True
        if device.fallback is None:
            self.fallen_back = device.p_min

    def check(self, require: Require) -> None:
        device, least, most = self.device, self.device.min_power, self.device.max_power
        require(0 < most >= least, "max_power", f"must be above 0, and min_power's {least:g}")
        for key, unset in (("min_rate", 0), ("energy", 0), ("groups", 1)):
            require(getattr(device, key) == unset, key, "is not for the type charger")
        require(device.p_max == 0, "p_max", "of a charger must be 0")
        whole = -most * device.count
        require(math.isclose(device.p_min, whole), "p_min", f"of these chargers must be {whole:g}")
        free = dict.fromkeys(range(device.count), -math.inf)
        for stay in sorted(device.stays or (), key=lambda stay: (stay.arrival, stay.departure)):
            fits = free.get(stay.station, math.inf) <= stay.arrival <= stay.departure
            require(fits, "stays", f"has one at {stay.arrival:g} s with no time or no free station")
            free[stay.station] = stay.departure
        super().check(require)

    def on_circuit(self) -> Device:
        """The scenario chooses its fallback, by the size of its circuits."""
        return self.device

    def needs(
        self, energy: EnergyState, low: float, high: float, rank: int, earlier: list[Need] | None
    ) -> list[Need]:
        device = self.device
        # Stations that take no ceiling draw all the same.
        needs = [Need(0, 0.0, -high, 2 * TOP_PRIORITY, -high, -high)] if high < 0 else []
        for car in (car for car in energy.cars if car.most and low < high):
            urgent = urgency(car, energy.time, device.max_power)
            first = car_priority(car, energy.time, device.max_power)
            first -= _TIE * scattered(rank * device.count + car.station)
            firm = car.most if urgent >= PRESSED else 0.0
            owed = firm or min(_MARGIN * urgent * device.max_power, car.most)
            needs.append(Need(0, device.min_power, car.most, first, owed, firm))
        return needs

    def arrivals(self, energy: EnergyState) -> frozenset[object]:
        return frozenset(car[:2] for car in energy.cars if car.most)

    def idle_fallback(self, energy: EnergyState) -> float:
        each = -self.fallen_back / self.device.count
        return -self.fallen_back - sum(min(car.most, each) for car in energy.cars)

    def window(self, share: float, firm: float) -> tuple[float, float]:
        """Only a plan starts or stops the last car, since that takes a whole least power."""
        return -math.inf if share else 0.0, max(share, -max(firm, self.device.min_power))
