"""What a bridge makes of a setpoint, where the devices draw in whole steps."""

from collections.abc import Sequence

from distopt_ros.grid.devices.device import Device, attainable


class Rounding:
    def __init__(self, devices: Sequence[Device]) -> None:
        self._devices = devices
        self._low = sum(device.p_min for device in devices)
        self._span = sum(device.p_max for device in devices) - self._low
        self._stride = min((d.resolution for d in devices if d.resolution), default=0.0) / 2.5

    @property
    def stepped(self) -> bool:
        return self._stride > 0 and self._span > 0

    def power(self, setpoint: float) -> float:
        if not self.stepped:
            return setpoint
        if len(self._devices) == 1:
            return attainable(self._devices[0], setpoint)
        level = (setpoint - self._low) / self._span
        return sum(attainable(d, d.p_min + level * (d.p_max - d.p_min)) for d in self._devices)

    def towards(self, setpoint: float, end: float) -> float:
        """The nearest setpoint on the way to `end` whose power is at this one, or on that side."""
        direction, trial = 1 if end > setpoint else -1, setpoint
        while trial != end and (self.power(trial) - setpoint) * direction < -1e-9:
            trial = end if abs(end - trial) < self._stride else trial + direction * self._stride
        return self.power(trial) if len(self._devices) == 1 else trial
