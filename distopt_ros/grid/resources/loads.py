"""Loads that draw at their baseline, and inject by drawing less."""

from dataclasses import replace

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.grid.devices import Device, attainable
from distopt_ros.grid.resources.base import Require, Resource


class Load(Resource):
    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self.baseline_draw = device.p_max + device.count * device.min_rate


class SwitchedLoad(Load):
    """Each unit is either on or off."""

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self.resolution = device.unit_range

    def released_units(self) -> Floats:
        device, count = self.device, self.device.count
        off = round((attainable(device, device.rest) - device.p_min) / (self.resolution or 1))
        return np.where(np.arange(count) < off, device.p_max, device.p_min) / count


class ThrottledLoad(Load):
    """Each unit can be slowed or paused, and may stop by itself, as a charging car does."""

    keys: tuple[str, ...] = ("fallback",)

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        if device.fallback is not None:
            self.fallen_back = device.clamp(self.baseline_draw - device.count * device.fallback)

    def check(self, require: Require) -> None:
        super().check(require)
        device, least = self.device, self.device.min_power
        if (fallback := device.fallback) is not None:
            most = (self.baseline_draw - device.p_min) / device.count
            span = f"must be from min_rate, {device.min_rate:g}, to {most:g} kW"
            require(device.min_rate <= fallback <= most + 1e-9, "fallback", span)
            require(not 0 < fallback < least, "fallback", f"must be 0, or at least {least:g} kW")

    def on_circuit(self) -> Device:
        """It falls back to its least rate, unless its entry says otherwise."""
        device = self.device
        return replace(device, fallback=device.min_rate) if device.fallback is None else device
