"""Batteries, and anything else that moves both ways and may hold energy."""

from collections.abc import Sequence
from dataclasses import replace

from distopt_ros.grid.charging.urgency import priority
from distopt_ros.grid.devices import Device, EnergyState
from distopt_ros.grid.resources.base import Need, Resource

_RESTORING = 600.0  # s in which its baseline would bring it to its target
_RESERVE = 0.5  # of its target; so much is kept for the building's own peaks
_AT_TARGET = 0.002  # of its energy


class Store(Resource):
    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self.storage, self.planned = device.energy * device.count, device.target_charge is not None

    def on_circuit(self) -> Device:
        """Units that pull both ways would overshoot together on their way back to 0."""
        return replace(self.device, groups=1) if self.device.takes_turns else self.device

    def under_overload_time(self) -> Device:
        """What it lends must come back, by default to the charge that it starts with."""
        device = self.device
        if self.planned or not self.storage:
            return device
        return replace(device, target_charge=min(max(device.charge, 0.5), 0.9))

    def pooled(self, devices: Sequence[Device]) -> Resource:
        energy = sum(each.storage for each in devices)
        target = sum(each.storage * (each.target_charge or 0) for each in devices) / energy
        return Store(replace(self.device, count=1, energy=energy, target_charge=target))

    def needs(
        self, energy: EnergyState, low: float, high: float, rank: int, earlier: list[Need] | None
    ) -> list[Need]:
        """They stand for the block, since the signal has moved its charge in the meantime."""
        if earlier is not None:
            return earlier
        surplus, strain = self._surplus(energy)
        power = min(max(3600 * self.storage * surplus / _RESTORING, low), high)
        urgent, size = abs(strain), abs(power)
        need = Need(int(power > 0), 0.0, size, priority(urgent), size * urgent**2, 0.0)
        return [need] if power else []

    def spare(self, energy: EnergyState) -> float:
        surplus = energy.charge - _RESERVE * (self.device.target_charge or 0.0)
        return 3600 * self.storage * surplus / _RESTORING if abs(surplus) > _AT_TARGET else 0.0

    def eagerness(self, energy: EnergyState) -> float:
        """0 at the target, 1 most of the way to full, and steep beyond."""
        strain = self._surplus(energy)[1]
        return 0.5 * strain / (1.1 - strain * strain)

    def _surplus(self, energy: EnergyState) -> tuple[float, float]:
        """Over the target; and as a part of the way from there to the end. Unknown is none."""
        target = self.device.target_charge or 0.0
        surplus = energy.charge - target if abs(energy.charge - target) > _AT_TARGET else 0.0
        return surplus, surplus / max(1 - target if surplus > 0 else target, _AT_TARGET)
