"""Simulated devices, the same behind the bridge node and in the simulator."""

import math
import random
from collections import deque

from distopt_ros.core import LARGEST
from distopt_ros.grid.devices.device import Device, Driver, Reading, attainable
from distopt_ros.grid.devices.turns import Turns


class SimulatedDevice(Driver):
    """A delay, a gain and a ramp, steps, a store of energy and an imperfect meter.

    An ideal device has no limits of its own, so that an agent's can be widened while it runs.
    """

    def __init__(self, device: Device, seed: str = "") -> None:
        self.device = device
        self.charge = device.charge
        self.delay = device.actual.get("delay", device.delay)
        self._turns = Turns(device) if device.takes_turns else None
        self.power = self._rest = device.rest  # kW, whatever the meter says
        # Units that take turns move apart; any other group moves as one part.
        parts = device.count if self._turns else 1
        self._parts = self._targets = self._told = self._resting = [self._rest / parts] * parts
        self._ramp = device.actual.get("ramp", math.inf) * device.count / parts
        self._in_flight: deque[tuple[float, list[float]]] = deque()
        self._time: float | None = None
        self._seed = seed

    def command(self, power: float, now: float) -> None:
        device = self.device
        asked = [power if device.traits.unlimited else attainable(device, power)]
        told, moved = list(self._told), [0]
        if self._turns:
            told = self._turns.powers.tolist() if self._told is self._resting else told
            moved = self._turns.move(asked[0], now).tolist()
            asked = self._turns.powers.tolist()
            if device.stalls:  # The network drivers, too, keep repeating a command.
                moved += self._turns.repeat(self._turns.powers != told, now).tolist()
        draws = self._draws("stall", now) if device.stalls else None
        for part in moved:
            if not (draws and draws.random() < device.stalls):
                told[part] = asked[part]
        self._send(told, now)

    def release(self, now: float) -> None:
        if self._turns:
            self._turns.release()
        self._send(self._resting, now)

    def read(self, now: float) -> Reading:
        self._advance(now)
        low, high, fault = self._range()
        return Reading(self._metered(min(max(self.power, low), high), now), low, high, fault)

    def meter(self, now: float) -> float:
        """The power alone, of a device that stores nothing. It is quick while nothing moves."""
        if self._in_flight or self._parts is not self._targets:
            return self.read(now).power
        return self._metered(self.power, now)

    def _metered(self, power: float, now: float) -> float:
        device = self.device
        if device.noise or device.spikes:
            draws = self._draws("meter", now)
            power += draws.gauss(0, device.noise)
            if draws.random() < device.spikes:
                power -= draws.uniform(15, 30)
        return power

    def read_charge(self, now: float) -> float | None:
        return self.charge if self.device.energy else None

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

    def _send(self, told: list[float], now: float) -> None:
        self._advance(now)
        self._told = told
        if (gain := self.device.actual.get("gain", 1)) != 1:
            told = [rest + gain * (p - rest) for p, rest in zip(told, self._resting, strict=True)]
        self._in_flight.append((now + self.delay, told))

    def _advance(self, now: float) -> None:
        while self._in_flight and self._in_flight[0][0] <= now + 1e-9:
            time, targets = self._in_flight.popleft()
            self._run_until(time)
            self._targets = targets
            if self._ramp == math.inf:
                self._parts, self.power = targets, sum(targets)
        self._run_until(now)

    def _run_until(self, now: float) -> None:
        device, since = self.device, now if self._time is None else self._time
        self._time = max(now, since)
        if self._parts != self._targets:
            most = self._ramp * (self._time - since)
            pairs = zip(self._parts, self._targets, strict=True)
            self._parts = [min(max(target, part - most), part + most) for part, target in pairs]
            self.power = sum(self._parts)
        if device.energy and now > since:
            drawn = (device.baseline_draw - self.power) * (now - since) / 3600
            drawn *= device.efficiency ** math.copysign(0.5, drawn)  # Half the loss is each way.
            self.charge = min(max(self.charge + drawn / (device.energy * device.count), 0.0), 1.0)
