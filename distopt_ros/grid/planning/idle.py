"""Air handlers that are left to their own controller while nothing is asked of them."""

from collections.abc import Sequence

import numpy as np

from distopt_ros.core import Bools, Floats, clip
from distopt_ros.grid.charging.urgency import TOP_PRIORITY
from distopt_ros.grid.devices import Device
from distopt_ros.grid.records import Baseline, State
from distopt_ros.grid.resources.base import Need
from distopt_ros.grid.resources.loads import SwitchedLoad


class IdleLoads:
    """What they do by themselves becomes their share, which a full circuit cuts last."""

    def __init__(self, devices: Sequence[Sequence[Device]], has_offer: bool) -> None:
        steps = np.array([own[0].resolution for own in devices])
        switched = [all(isinstance(x.resource, SwitchedLoad) for x in own) for own in devices]
        self._loads: Bools = np.array(switched) & has_offer
        self._tolerance = np.where(self._loads, steps / 2, np.inf)
        self.found = np.zeros(len(devices))  # kW, as last metered while they were released
        self.released, self._pinned = self._loads, np.zeros(len(devices), bool)

    def observe(self, state: State) -> None:
        if self.released.any():
            metered = clip(state.metered, state.low, state.high)
            self.found = np.where(self.released, metered, self.found)

    def differs(self, powers: Floats) -> Bools:
        return np.asarray(np.abs(powers - self.found) > self._tolerance)

    def needs(self) -> dict[int, list[Need]]:
        return {
            k: [Need(int(power > 0), 0.0, abs(power), 2 * TOP_PRIORITY, abs(power), 0.0)]
            for k, power in enumerate(self.found.tolist())
            if power
        }

    def pin(self, state: State, baseline: Baseline, free: Bools) -> State:
        """Hold to their shares those that are `free` of any request."""
        self._pinned = pinned = self._loads & free
        self.released = self.released & pinned & ~self.differs(baseline.shares)
        if not pinned.any():
            return state
        share = clip(baseline.shares, state.low, state.high)
        low, high = np.where(pinned, share, [state.low, state.high])
        return state._replace(low=low, high=high)

    def settle(self, setpoints: Floats) -> None:
        """One that was cut is let go once it has been granted all that it had."""
        self.released = self.released | (self._pinned & ~self.differs(setpoints))

    def release(self) -> None:
        self.released = self._loads
