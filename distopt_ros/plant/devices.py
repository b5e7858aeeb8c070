"""Simulated devices, the same behind the bridge node and in the simulator."""

import random

from distopt_ros.core import LARGEST
from distopt_ros.grid.devices.device import Device, Driver, Reading, attainable
from distopt_ros.grid.devices.turns import Turns
from distopt_ros.plant.dynamics import Dynamics

_TRACE = 1e-12  # of a store; so little is rounding, and no reason to offer its power


class SimulatedDevice(Driver):
    """A delay, a gain and a ramp, steps, a store of energy and an imperfect meter.

    An ideal device has no limits of its own, so that an agent's can be widened while it runs.
    Devices that share `dynamics` are stepped together, and each has its `row` there.
    """

    def __init__(
        self, device: Device, seed: str = "", dynamics: Dynamics | None = None, row: int = 0
    ) -> None:
        self.device, self._seed = device, seed
        self.delay = device.actual.get("delay", device.delay)
        self._dynamics, self._row = dynamics or Dynamics([device]), row
        self._turns = Turns(device) if device.takes_turns else None
        self._limits = (
            (-LARGEST, LARGEST) if device.traits.unlimited else (device.p_min, device.p_max)
        )
        parts = self._dynamics.parts[row]
        self._told = self._released = [device.rest / parts] * parts

    @property
    def power(self) -> float:
        """In kW as of the last `read`, whatever the meter says."""
        return self._dynamics.power.item(self._row)

    @property
    def charge(self) -> float:
        return self._dynamics.charge.item(self._row)

    def command(self, power: float, now: float) -> None:
        device = self.device
        asked = [power if device.traits.unlimited else attainable(device, power)]
        told, moved = list(self._told), [0]
        if self._turns:
            told = self._turns.powers.tolist() if self._told is self._released else told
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
        self._send(self._released, now)

    def read(self, now: float) -> Reading:
        self._dynamics.advance(self._row, now)
        low, high, fault = self._range()
        return Reading(self._metered(min(max(self.power, low), high), now), low, high, fault)

    def read_meter(self, reading: Reading) -> float:
        return reading.power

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
        device, (low, high) = self.device, self._limits
        if device.energy and self.charge >= 1 - _TRACE:
            stopped = device.baseline_draw
            return max(stopped, low), max(stopped, high), "is fully charged"
        if device.energy and self.charge <= _TRACE and not device.baseline_draw:
            return min(low, 0.0), min(high, 0.0), "is empty"
        return low, high, ""

    def _send(self, told: list[float], now: float) -> None:
        self._dynamics.advance(self._row, now)
        self._told = told
        if (gain := self.device.actual.get("gain", 1)) != 1:
            told = [idle + gain * (p - idle) for p, idle in zip(told, self._released, strict=True)]
            low, high = (limit / len(told) for limit in self._limits)
            told = [min(max(part, low), high) for part in told]
        self._dynamics.send(self._row, told, now + self.delay)
