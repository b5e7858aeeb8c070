"""The first step: turns the readings and the commands so far into a `State`."""

from collections.abc import Sequence

import numpy as np

from distopt_ros.core import Fleet, Floats, clip
from distopt_ros.grid.devices import Device, EnergyState
from distopt_ros.grid.estimation.exposure import Exposure
from distopt_ros.grid.estimation.response import DeviceResponse, Meters
from distopt_ros.grid.network.limits import Limits
from distopt_ros.grid.records import Setpoints, State


class Estimator:
    def __init__(
        self,
        fleet: Fleet,
        devices: Sequence[Sequence[Device]],
        period: float,
        limits: Limits,
        unmetered: Sequence[int] = (),
    ) -> None:
        self._limits, wiring = limits, limits.wiring
        wired = np.flatnonzero(wiring.wired).tolist()
        self.response = DeviceResponse(fleet, devices, period, wired, unmetered)
        self.exposure = Exposure(wiring, devices, period, self.response)
        self.energy: dict[int, EnergyState] = {}
        self._fallen_back = np.array([sum(each.fallen_back for each in own) for own in devices])
        self._meters = Meters(None, self.fallback(fleet), fleet.p_min, fleet.p_max)

    def fallback(self, fleet: Fleet) -> Floats:
        """The setpoints that stand for a release."""
        return clip(self._fallen_back, fleet.p_min, fleet.p_max)

    def observe(self, meters: Meters) -> list[int]:
        """Returns the agents whose devices have ceased to follow, or follow again."""
        before, self._meters = self.response.reported, meters
        self.response.observe(meters)
        self.exposure.observe(meters)
        changed = (self.response.reported != before) & (meters.instant is not None)
        return list(np.flatnonzero(changed).tolist())

    def estimate(
        self, instant: int, stride: int, root: Floats, fleet: Fleet, told: Floats, last: Setpoints
    ) -> State:
        self.response.commitments.advance(instant)
        limits, (_, metered, low, high) = self._limits, self._meters
        return State(
            *(instant, stride, root, fleet, metered),
            low=clip(low, fleet.p_min, fleet.p_max),
            high=clip(high, fleet.p_min, fleet.p_max),
            commanded=told,
            # Retry a proposal that lacked headroom, so that some is made before its next turn.
            standing=np.where(np.abs(last.power - last.proposed) > 1e-9, last.proposed, told),
            energy=dict(self.energy),
            headroom=limits.binding(instant),
            revision=limits.checksum,
            last=last,
            response=self.response,
            exposure=self.exposure,
        )
