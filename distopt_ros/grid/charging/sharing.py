"""Shares one agent's power among its cars. Each is off, or draws at least the least power."""

from collections.abc import Sequence

import numpy as np

from distopt_ros.core import Floats, clip
from distopt_ros.grid.charging.urgency import PRESSED_PRIORITY, car_priority
from distopt_ros.grid.devices import Car, Device

TURN = 300.0  # s for which priorities stand, so that cars that tie do not flicker


class Sharing:
    """A car is paused when a turn begins or another arrives, or when the power leaves no choice."""

    def __init__(self, device: Device) -> None:
        self._least, self._most = device.min_power, device.max_power
        self._priorities: dict[tuple[int, float], float] = {}
        self._running: set[int] = set()
        self._turn = -1.0

    def split(self, total: float, cars: Sequence[Car], now: float) -> dict[int, float]:
        """The kW of each station that is to draw. They never add up to more than `total`."""
        cars = [car for car in cars if car.most]
        fresh = now // TURN != self._turn or any(car[:2] not in self._priorities for car in cars)
        if fresh:
            self._turn, self._running = now // TURN, set()
            self._priorities = {car[:2]: car_priority(car, now, self._most) for car in cars}
        if total >= sum(car.most for car in cars) - 1e-9:
            self._running = {car.station for car in cars}
            return {car.station: car.most for car in cars}
        cars.sort(key=lambda car: -self._priorities[car[:2]])
        most, first = np.array([(car.most, self._priorities[car[:2]]) for car in cars]).T
        chosen, reach = [], 0.0
        for k, ideal in enumerate(_fill(total, 0.0, most, first).tolist()):
            # One that was paused in this turn waits until it is worth a start.
            worth = self._least if fresh else (self._least + most[k]) / 2
            if k and first[k] < PRESSED_PRIORITY <= first[k - 1] and total - reach < self._least:
                break  # Its least power would come out of theirs.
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
