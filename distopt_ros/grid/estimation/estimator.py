"""The first step: turns the readings and the commands so far into a `State`."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from distopt_ros.core import Bools, Fleet, Floats, Steps, clip
from distopt_ros.core.requests import summed
from distopt_ros.grid.devices import Device, EnergyState
from distopt_ros.grid.estimation.exposure import Exposure
from distopt_ros.grid.estimation.loads import LoadEstimator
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
        warn: Callable[[int, str], object] = lambda *_: None,
    ) -> None:
        self._limits, wiring = limits, limits.wiring
        wired = np.flatnonzero(wiring.wired).tolist()
        self.response = DeviceResponse(fleet, devices, period, wired, unmetered)
        self.exposure = Exposure(limits, devices, period, self.response)
        self.loads = LoadEstimator(limits, warn)
        self._pledges: deque[Floats] = deque(maxlen=int(wiring.lead.max(initial=1)))
        self.has_bridges = False  # whether the last readings were theirs
        self.energy: dict[int, EnergyState] = {}
        self._fallen_back = np.array([sum(each.fallen_back for each in own) for own in devices])
        self._meters = Meters(None, self.fallback(fleet), fleet.p_min, fleet.p_max)

    def fallback(self, fleet: Fleet) -> Floats:
        """The setpoints that stand for a release."""
        return clip(self._fallen_back, fleet.p_min, fleet.p_max)

    def observe(self, meters: Meters, released: Bools | None = None) -> list[int]:
        """Returns the agents whose devices have ceased to follow, or follow again."""
        before, self._meters = self.response.reported, meters
        if released is not None and released.any():  # What they do is no answer to a command.
            meters = Meters(*meters[:2], *np.where(released, meters.power, meters[2:]))
        self.response.observe(meters)
        self.exposure.observe(meters)
        changed = (self.response.reported != before) & (meters.instant is not None)
        return list(np.flatnonzero(changed).tolist())

    def surveys(self, instant: int, lent: Floats) -> list[Steps[None]]:
        """What must be agreed on before `estimate`. `lent` is from the last baseline."""
        surveys = [self._lend(lent)] if self._limits.wiring.tolerant.any() else []
        if len(self.loads.circuits):
            powers = self._meters.power, self.response.unseen(self._meters.power)
            surveys.append(self.loads.agree(instant, *powers, self.has_bridges))
        return surveys

    def _lend(self, lent: Floats) -> Steps[None]:
        """A pledge outlasts its plan, so that the store waits for the cars to come down."""
        limits, wiring = self._limits, self._limits.wiring
        self._pledges.append(lent)
        pledged = np.minimum(np.max(self._pledges, axis=0), np.maximum(self._meters.high, 0))
        limits.fallbacks = wiring.fallbacks + pledged[:, None]
        limits.lent = yield from summed(pledged @ wiring.members)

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
            fallbacks=limits.fallbacks,
            revision=limits.checksum,
            last=last,
            response=self.response,
            exposure=self.exposure,
        )
