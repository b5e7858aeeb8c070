"""Splits a power among devices or units, for bridges, drivers and the agents' own records."""

from collections.abc import Sequence

from distopt_ros.grid.devices.device import Device, attainable

Window = tuple[float, float]


def nearest_to(window: Window, power: float = 0.0) -> float:
    """The power in it that is nearest to the baseline, or to a charger's fallback."""
    return min(max(power, window[0]), window[1])


def by_headroom(power: float, windows: Sequence[Window]) -> list[float]:
    """Each moves from its baseline the same way, by the same part of the range that it has."""
    if len(windows) == 1:
        return [nearest_to(windows[0], power)]
    idle = list(map(nearest_to, windows))
    needed = power - sum(idle)
    ways = [w[int(needed > 0)] - start for w, start in zip(windows, idle, strict=True)]
    part = min(needed / sum(ways), 1.0) if sum(ways) else 0.0
    return [start + part * way for start, way in zip(idle, ways, strict=True)]


def around_gap(
    power: float,
    windows: Sequence[Window],
    slowest: float,
    off: float,
    order: Sequence[int],
    capped: bool = False,
) -> list[float]:
    """The units can take nothing between `slowest` and `off`. The fewest stop, in that order.

    If the draw is `capped`, they come as near as they can without drawing more.
    """
    running = [(low, high if low == high else min(high, slowest)) for low, high in windows]
    for k in order:
        low, high = windows[k]
        excess = power - sum(most for _, most in running)
        if low < high and high >= off - 1e-9 and excess > (1e-9 if capped else (off - slowest) / 2):
            running[k] = (off, off)
    return by_headroom(power, running)


class Rounding:
    """What a bridge makes of a setpoint, where the devices draw in whole steps."""

    def __init__(self, devices: Sequence[Device]) -> None:
        self._devices, self._windows = devices, [(each.p_min, each.p_max) for each in devices]
        self._stride = min((d.resolution for d in devices if d.resolution), default=0.0) / 2.5
        self.stepped = self._stride > 0 and any(low < high for low, high in self._windows)

    def power(self, setpoint: float) -> float:
        if not self.stepped:
            return setpoint
        return sum(map(attainable, self._devices, by_headroom(setpoint, self._windows)))

    def towards(self, setpoint: float, end: float) -> float:
        """The nearest setpoint on the way to `end` whose power is at this one, or on that side."""
        direction, trial = 1 if end > setpoint else -1, setpoint
        while trial != end and (self.power(trial) - setpoint) * direction < -1e-9:
            trial = end if abs(end - trial) < self._stride else trial + direction * self._stride
        return self.power(trial) if len(self._devices) == 1 else trial
