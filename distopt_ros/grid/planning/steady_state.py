"""Lets a fleet in which nothing changes keep its setpoints, as a car park does all night."""

import numpy as np

from distopt_ros.core import Reduce, Steps
from distopt_ros.grid.devices import longest_delay
from distopt_ros.grid.staging.tiers import StagingConstants


class SteadyStateHold:
    """It begins once every device has had the time to show what the last change brought about."""

    def __init__(self, constants: StagingConstants) -> None:
        period = constants.period
        self._patience = max(longest_delay(d, period) + every for d, every in constants.speeds)
        self._state: object = None
        self._since = 0

    def agree(self, instant: int, state: object, content: bool) -> Steps[bool]:
        """One sum. `state` has all that the local agents' answers depend on."""
        if state != self._state or not content or instant < self._since:
            self._state, self._since = state, instant
        totals = yield Reduce(min=np.array([[float(instant - self._since)]]))
        if not totals.network.intact:  # Those who are absent must be covered for.
            self._since = instant
        return bool(totals.min[0] > self._patience) and totals.network.intact
