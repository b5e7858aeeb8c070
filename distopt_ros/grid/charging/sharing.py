"""Shares one agent's power among its cars. Each is off, or draws at least the least power."""

from collections.abc import Sequence

import numpy as np

from distopt_ros.core import Floats, clip
from distopt_ros.grid.charging.urgency import car_priority
from distopt_ros.grid.devices import Car, Device

TURN = 300.0  # s for which priorities stand, so that cars that tie do not flicker


class Sharing:
    """A car is paused when a turn begins, or when the power leaves no choice."""

    def __init__(self, device: Device) -> None:
        self._least, self._most = device.min_power, device.max_power
        self._priorities: dict[tuple[int, float], float] = {}
        self._running: set[int] = set()
        self._turn = -1.0

    def split(self, total: float, cars: Sequence[Car], now: float) -> dict[int, float]:
        """The kW of each station that is to draw. They never add up to more than `total`."""
        cars = [car for car in cars if car.most]
        if now // TURN != self._turn:
            self._turn, self._priorities, self._running = now // TURN, {}, set()
        known = self._priorities
        self._priorities = {
            car[:2]: known[car[:2]] if car[:2] in known else car_priority(car, now, self._most)
            for car in cars
        }
        if total >= sum(car.most for car in cars) - 1e-9:
            self._running = {car.station for car in cars}
            return {car.station: car.most for car in cars}
        cars.sort(key=lambda car: -self._priorities[car[:2]])
        most, first = np.array([(car.most, self._priorities[car[:2]]) for car in cars]).T
        chosen, reach = [], 0.0
        for k, ideal in enumerate(_fill(total, 0.0, most, first).tolist()):
            # One that was paused in this turn waits until it is worth a start.
            worth = (self._least + most[k]) / 2 if cars[k][:2] in known else self._least
            if cars[k].station in self._running or ideal >= worth or reach < total - 1e-9:
                chosen.append(k)
                reach += most[k]
        del chosen[int(total / self._least + 1e-9) if self._least else len(cars) :]
        stations = [cars[k].station for k in chosen]
        self._running = set(stations)
        shares = _fill(total, self._least, most[chosen], first[chosen]).tolist() if chosen else []
        return dict(zip(stations, shares, strict=True))


def _fill(total: float, least: float, most: Floats, priorities: Floats) -> Floats:
    """The shares at the common level at which they add up to the total, or come nearest."""
    floor = np.asarray(least)
    levels = np.sort(np.concatenate([least / most - priorities, 1 - priorities]))
    totals = clip((levels[:, None] + priorities) * most, floor, most).sum(axis=1)
    return clip((np.interp(total, totals, levels) + priorities) * most, floor, most)
