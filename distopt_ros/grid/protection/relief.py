"""Stores that cover an overload, until the slower members have come down."""

from collections.abc import Sequence

import numpy as np

from distopt_ros.core import Floats, Steps
from distopt_ros.core.requests import summed
from distopt_ros.grid.devices import Device
from distopt_ros.grid.network.wiring import OUTWARDS, Wiring
from distopt_ros.grid.records import State
from distopt_ros.grid.resources.store import Store


class Relief:
    """It is given by those that can move within a circuit's `overload_time`. Uses have a sign."""

    def __init__(self, wiring: Wiring, devices: Sequence[Sequence[Device]]) -> None:
        lags = [
            own[0].delay + own[0].update_period if isinstance(own[0].resource, Store) else np.inf
            for own in devices
        ]
        self._stores = wiring.members & (np.array(lags)[:, None] < wiring.overload_times)
        self._others = wiring.members & ~self._stores
        self._own = np.zeros((2, len(devices), 2))
        self._totals = np.zeros((3, len(wiring.names), 2))

    def survey(self, state: State) -> Steps[None]:
        """One sum: what the others use by their meters, and what the stores could do about it."""
        exposure, pivots = state.exposure, state.fallbacks
        metered = (state.metered[:, None] - pivots[:, :1]) * OUTWARDS
        metered[:, 1] -= np.diff(pivots)[:, 0]
        room = np.maximum((pivots - np.column_stack([state.high, state.low])) * OUTWARDS, 0)
        self._own = np.array([room, exposure.standing()])
        used = self._others.T @ metered + self._stores.T @ exposure.shortfalls()
        self._totals = yield from summed(np.array([used, *(self._stores.T @ self._own)]))

    def applied(self, power: Floats, state: State, headroom: Floats) -> Floats:
        """Each store relieves by its share of the room, or else takes less in proportion."""
        (room, standing), (used, whole_room, taking) = self._own[:, :, None], self._totals
        left = headroom - used
        relieving = room * np.clip(left / np.maximum(whole_room, 1e-12), -1, 0)
        part = np.clip(left / np.maximum(taking, 1e-12), 0, 1)
        over = self._stores[:, :, None] & (left < taking - 1e-9)
        most = np.where(over, relieving + standing * part, np.inf).min(axis=1)
        low, high = (state.fallbacks + most * OUTWARDS).T
        return np.asarray(np.maximum(np.minimum(power, high), low))
