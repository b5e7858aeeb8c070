"""Learns from a station's meter how much its car will take."""

import math

from distopt_ros.grid.devices import Device

_NOTHING = 0.25  # kW
_WAKING = 40.0  # s that a car may take to start, beyond its charger's delay
_FIRST_RETRY, _LAST_RETRY = 120.0, 7200.0  # s


def takes_less(drawn: float, ceiling: float) -> bool:
    """Whether the car, and not its ceiling, sets its power."""
    return drawn < 0.7 * ceiling


class AcceptanceEstimator:
    """A car may only be asleep, or cold, so each verdict lapses, after ever longer waits."""

    def __init__(self, device: Device) -> None:
        self.most = device.max_power
        self._device, self._patience = device, 4 * device.delay + _WAKING
        self._short_since = self._lapses_at = math.inf
        self._peak, self._wait = 0.0, _FIRST_RETRY
        self._asleep = False

    def observe(self, drawn: float, ceiling: float, now: float) -> None:
        device = self._device
        if self._asleep and drawn > _NOTHING:
            self.most, self._asleep = device.max_power, False
            self._lapses_at, self._wait = math.inf, _FIRST_RETRY
        elif now >= self._lapses_at:
            self.most = device.max_power if self.most else max(device.min_power, 2 * _NOTHING)
            self._lapses_at, self._wait = math.inf, min(4 * self._wait, _LAST_RETRY)
        if not self.most or not takes_less(drawn, ceiling) or ceiling <= _NOTHING:
            self._short_since, self._peak = math.inf, 0.0
            return
        self._short_since, self._peak = min(self._short_since, now), max(self._peak, drawn)
        if now - self._short_since >= self._patience:
            self._asleep = self._peak <= _NOTHING
            self.most = 0.0 if self._asleep else max(self._peak / 0.95, device.min_power)
            self._lapses_at = min(self._lapses_at, now + self._wait)
            self._short_since, self._peak = math.inf, 0.0
