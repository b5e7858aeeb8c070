"""Seeded synthetic cars, with the habits of a workplace's drivers."""

import random

from distopt_ros.grid.calendar import DAY, HOUR, Calendar
from distopt_ros.grid.devices import Device, Stay


def synthetic_stays(device: Device, calendar: Calendar, duration: float, seed: str) -> list[Stay]:
    """A longer run only adds stays."""
    stays, first = [], calendar.local(0) // DAY
    for day in range(int(calendar.local(duration) // DAY - first) + 1):
        midnight = (first + day) * DAY
        for station in range(device.count):
            draws = random.Random(f"{seed} {day} {station}")
            for arrival, departure in _hours(draws):
                times = (
                    calendar.time_of(midnight + _to_the_minute(hour))
                    for hour in (arrival, departure)
                )
                stays.append(_stay(draws, device, station, *times))
    return stays


def _hours(draws: random.Random) -> list[tuple[float, float]]:
    """Most stations have a car for the working day, and some a second one after it."""
    hours, free = [], 10.0
    if draws.random() < 0.92:
        arrival = min(max(draws.gauss(6.9, 0.6), 4.5), 10)
        free = arrival + min(max(draws.gauss(8.5, 2.5), 1.5), 12.5)
        hours.append((arrival, free))
    if free < 16 and draws.random() < 0.7:
        arrival = free + draws.uniform(0.1, 1.5)
        hours.append((arrival, arrival + draws.uniform(1.5, 5.5)))
    return hours


def _stay(
    draws: random.Random, device: Device, station: int, arrival: float, departure: float
) -> Stay:
    most = 0.9 * device.max_power * (departure - arrival) / HOUR
    needed = round(min(12 * draws.lognormvariate(0, 0.65), most), 2)
    stated = max(departure + _to_the_minute(draws.gauss(-1, 2)), arrival + HOUR / 2)
    requested = round(needed * 1.65 * draws.lognormvariate(0, 0.45), 1)
    said = (stated, requested) if draws.random() > 0.03 else (None, None)
    return Stay(station, arrival, departure, needed, *said)


def _to_the_minute(hours: float) -> float:
    return 60.0 * round(60 * hours)
