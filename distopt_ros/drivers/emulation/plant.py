"""The device model behind one emulated unit, on the wall clock."""

import math
from dataclasses import asdict, replace
from time import monotonic

from distopt_ros.grid.devices import Device, Reading
from distopt_ros.grid.resources.loads import ThrottledLoad
from distopt_ros.plant.devices import SimulatedDevice


class _Unit(Device):
    """A group's steps come from how its driver splits power, so a unit has none."""

    @property
    def resolution(self) -> float:
        return 0.0


class Plant:
    def __init__(self, group: Device, seed: str, unit: int = 0) -> None:
        count = group.count
        # A charger can be switched off, though the group's range may end at min_rate.
        most = group.baseline_draw if isinstance(group.resource, ThrottledLoad) else group.p_max
        own = {"p_min": group.p_min / count, "p_max": most / count, "count": 1, "min_rate": 0.0}
        meter = {"noise": group.noise / math.sqrt(count), "spikes": group.spikes / count}
        self.device = _Unit(**asdict(replace(group, fallback=None, stays=None)) | own | meter)
        self.stays = [replace(x, station=0) for x in group.stays or () if x.station == unit]
        self.model = SimulatedDevice(self.device, seed)
        self.target: float | None = None
        self.attended_at = -math.inf  # when a bridge was last there
        self._began = monotonic()

    @property
    def lapsing(self) -> bool:
        """For quirks that come and go."""
        return (monotonic() - self._began) % 5 > 4

    def begin_at(self, power: float | None) -> None:
        """As if it had long been so."""
        if power is not None:
            self.target = power
            self.model.command(power, monotonic() - self.model.delay)

    def follow(self, power: float | None) -> None:
        """None is the baseline."""
        if power != self.target:
            self.target = power
            if power is None:
                self.model.release(monotonic())
            else:
                self.model.command(power, monotonic())

    def read(self) -> Reading:
        return self.model.read(monotonic())
