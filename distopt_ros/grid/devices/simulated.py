"""Simulated devices, the same behind the bridge node and in the simulator."""

import math
import random
from collections import deque

from distopt_ros.core import LARGEST
from distopt_ros.grid.devices.device import Device, Driver, Reading


class Rotation:
    """Chooses which on/off units to switch: always those that have rested longest."""

    def __init__(self, count: int, running: int = 0) -> None:
        self.on = deque(range(running))
        self.off = deque(range(running, count))

    def run(self, wanted: int) -> None:
        while len(self.on) < wanted and self.off:
            self.on.append(self.off.popleft())
        while len(self.on) > max(wanted, 0):
            self.off.append(self.on.popleft())


def steps_within_limits(device: Device, baseline: float) -> tuple[int, int]:
    """The fewest and the most steps that the group may draw, if its baseline is that many kW."""
    step = device.resolution
    fewest = math.ceil((baseline - device.p_max) / step - 1e-9)
    return fewest, math.floor((baseline - device.p_min) / step + 1e-9)


def attainable(device: Device, power: float) -> float:
    """The nearest power that the group can deliver, given its limits and its steps."""
    power = device.clamp(power)
    step, baseline = device.resolution, device.baseline_draw
    if not step:
        return power
    fewest, most = steps_within_limits(device, baseline)
    if fewest > most:
        return power
    return baseline - step * min(max(round((baseline - power) / step), fewest), most)


class SimulatedDevice(Driver):
    """A pure delay, steps, a store of energy and an imperfect meter.

    An ideal device has no limits of its own, so that an agent's can be widened while it runs.
    """

    def __init__(self, device: Device, seed: str = "") -> None:
        self.device = device
        self.charge = device.charge
        self.rotation = Rotation(device.count, device.count // 2)
        self._in_flight: deque[tuple[float, float]] = deque()
        self._power = self._rest = device.clamp(0.0)
        self._time: float | None = None
        self._seed = seed

    def command(self, power: float, now: float) -> None:
        device = self.device
        if not (device.stalls and self._draws("stall", now).random() < device.stalls):
            self._send(power if device.traits.unlimited else attainable(device, power), now)

    def release(self, now: float) -> None:
        self._send(self._rest, now)

    def read(self, now: float) -> Reading:
        self._advance(now)
        device = self.device
        low, high, fault = self._range()
        power = min(max(self._power, low), high)
        if device.noise or device.spikes:
            draws = self._draws("meter", now)
            power += draws.gauss(0, device.noise)
            if draws.random() < device.spikes:
                power -= draws.uniform(15, 30)
        return Reading(power, low, high, fault)

    def _draws(self, purpose: str, now: float) -> random.Random:
        """Tied to the time, so that it does not matter how often a bridge reads."""
        return random.Random(f"{self._seed} {purpose} {now:.3f}")

    def _range(self) -> tuple[float, float, str]:
        device = self.device
        if device.traits.unlimited:
            return -LARGEST, LARGEST, ""
        if device.energy and self.charge >= 1:
            stopped = device.baseline_draw
            return max(stopped, device.p_min), max(stopped, device.p_max), "is fully charged"
        if device.energy and self.charge <= 0 and not device.baseline_draw:
            return min(device.p_min, 0.0), min(device.p_max, 0.0), "is empty"
        return device.p_min, device.p_max, ""

    def _send(self, power: float, now: float) -> None:
        self._advance(now)
        self._in_flight.append((now + self.device.delay, power))

    def _advance(self, now: float) -> None:
        while self._in_flight and self._in_flight[0][0] <= now + 1e-9:
            time, power = self._in_flight.popleft()
            self._store(time)
            self._power = power
            if self.device.traits.switched and self.device.resolution:
                self.rotation.run(round((self.device.p_max - power) / self.device.resolution))
        self._store(now)

    def _store(self, now: float) -> None:
        device, since = self.device, now if self._time is None else self._time
        self._time = max(now, since)
        if device.energy and now > since:
            drawn = (device.baseline_draw - self._power) * (now - since) / 3600
            self.charge = min(max(self.charge + drawn / (device.energy * device.count), 0.0), 1.0)
