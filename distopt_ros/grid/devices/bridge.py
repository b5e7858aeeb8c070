"""Splits an agent's setpoint among its devices, at the pace that each can take."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from distopt_ros.grid.devices.device import SIMULATED, Device, Driver, Reading
from distopt_ros.grid.devices.energy import EnergyState
from distopt_ros.grid.devices.shares import by_headroom

_STALE_PERIODS = 2.5  # without a setpoint, before the devices return to their baseline
_COUNTED_ANEW = 10  # instants by which a number must fall to be a new count, and no straggler


class Measured(NamedTuple):
    power: float
    available_min: float
    available_max: float
    events: list[str]


class Quality(NamedTuple):  # as in msg/Quality.msg
    assumed: float = 0.0
    fault: str = ""
    lost_stations: Sequence[int] = ()
    faulty_stations: Sequence[int] = ()

    @classmethod
    def of(cls, message: Any) -> "Quality":
        """From rclpy or from rosbags."""
        stations = message.lost_stations.tolist(), message.faulty_stations.tolist()
        return cls(message.assumed, message.fault, *stations)


class Bridge:
    def __init__(self, devices: Sequence[Device], drivers: Sequence[Driver], period: float) -> None:
        self.drivers = list(drivers)
        self.holding = False
        self.reports_energy = any(each.storage or each.resource.planned for each in devices)
        self._devices, self._period = devices, period
        self._cadences = [device.cadence(period) for device in devices]
        self._commanded: list[int | None] = [None] * len(devices)  # the instant of each's last
        # A device that is out offers only its own power, so that is what its agent asks of it.
        self._out = [False] * len(devices)
        self._echo_ends = [-math.inf] * len(devices)  # the last time at which that may be so
        self._faults = [""] * len(devices)
        self._events: list[str] = []
        self._readings: list[Reading] = []  # of the last measurement
        self._setpoint: tuple[int, float] | None = None  # the last, with its instant
        self._now, self._heard_at = 0.0, -math.inf
        self._shift = 0.0  # s, so that the drivers' time goes on if the instants start again

    @property
    def time(self) -> float:
        """The drivers' seconds, as of the last command or measurement."""
        return self._now

    def follow(self, instant: int, power: float, release: bool, now: float) -> None:
        """Take the agent's setpoint. `now` is on any steady clock, as in `expire`."""
        self._heard_at = now
        if release:
            self.release(instant)
        elif not self.has_followed(instant, power):
            self.apply(instant, power)

    def has_followed(self, instant: int, power: float) -> bool:
        """An agent that skips instants repeats its setpoint, only to keep it from going stale."""
        return self._setpoint == (instant, power) and None not in self._commanded

    def expire(self, instant: int, now: float) -> None:
        """Release the devices if the agent has been silent for too long."""
        if now - self._heard_at > _STALE_PERIODS * self._period:
            self.release(instant, "the setpoint went stale")

    def apply(self, instant: int, power: float) -> None:
        """Give each device that is due its share."""
        now, self.holding, self._setpoint = self._time(instant), True, (instant, power)
        due = [k for k in range(len(self.drivers)) if self._due(k, instant)]
        if not due:
            return
        shares = by_headroom(power, [reading[1:3] for reading in self._read(now)])
        for k in due:
            if now <= self._echo_ends[k]:
                self.drivers[k].release(now)
            else:
                self.drivers[k].command(shares[k], now)
            self._commanded[k] = instant

    def release(self, instant: int, reason: str = "") -> None:
        if self.holding:
            self.holding = False
            self._commanded = [None] * len(self.drivers)
            for driver in self.drivers:
                driver.release(self._time(instant))
            if reason:
                self._events.append(f"{reason}; the devices return to their baseline")

    def measure(self, instant: int) -> Measured:
        self._readings = self._read(self._time(instant))
        power, low, high, _ = zip(*self._readings, strict=True)
        events, self._events = self._events, []
        return Measured(sum(power), sum(low), sum(high), events)

    def quality(self) -> Quality:
        """Of the last measurement."""
        pairs = zip(self.drivers, self._readings, strict=True)
        assumed = sum(reading.power - driver.read_meter(reading) for driver, reading in pairs)
        faulty = self.drivers[0].read_faulty_stations()
        lost = [station for station, unmetered in faulty.items() if unmetered]
        return Quality(float(assumed), "; ".join(filter(None, self._faults)), lost, list(faulty))

    def energy(self) -> EnergyState:
        """As of the last measurement. The charge is known only if every store's is."""
        stored = storage = 0.0
        for device, driver in zip(self._devices, self.drivers, strict=True):
            if device.storage:
                charge = driver.read_charge(self._now)
                stored += device.storage * (
                    charge if charge is not None and 0 <= charge <= 1 else math.nan
                )
                storage += device.storage
        cars = tuple(self.drivers[0].read_cars(self._now))  # Chargers have an agent to themselves.
        return EnergyState(self._now, min(stored / storage, 1.0) if storage else math.nan, cars)

    def _time(self, instant: int) -> float:
        if instant * self._period + self._shift < self._now - _COUNTED_ANEW * self._period:
            self._shift = self._now - (instant - 1) * self._period
        self._now = max(self._now, instant * self._period + self._shift)
        return self._now

    def _due(self, k: int, instant: int) -> bool:
        last, (_, every, phase) = self._commanded[k], self._cadences[k]
        return last in (None, instant) or (instant - phase) // every != (last - phase) // every

    def _read(self, now: float) -> list[Reading]:
        readings = []
        for k, (device, driver) in enumerate(zip(self._devices, self.drivers, strict=True)):
            reading = driver.read(now)
            if reading.fault != self._faults[k]:
                label = f"{device.type} device" + (f" {k + 1}" if len(self.drivers) > 1 else "")
                self._events.append(f"{label}: {reading.fault or 'is available'}")
                self._faults[k] = reading.fault
                self._commanded[k] = None
            out = bool(reading.fault) and reading.p_min == reading.p_max != 0
            if out or self._out[k]:
                self._out[k], self._echo_ends[k] = out, now + 1.5 * self._period
            within = device.p_min <= reading.p_min <= reading.p_max <= device.p_max
            ideal = device.traits.unlimited and device.driver == SIMULATED
            if not (within or (ideal and len(self.drivers) == 1)):
                low, high = map(device.clamp, reading[1:3])
                reading = Reading(reading.power, low, high, reading.fault)
            readings.append(reading)
        return readings
