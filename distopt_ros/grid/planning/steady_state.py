"""Lets a fleet in which nothing changes keep its setpoints, as a car park does all night."""

import numpy as np

from distopt_ros.core import Reduce, Steps
from distopt_ros.grid.devices import longest_delay
from distopt_ros.grid.records import State
from distopt_ros.grid.staging.tiers import StagingConstants


class SteadyStateHold:
    """It begins once every device has had the time to show what the last change brought about."""

    def __init__(self, constants: StagingConstants) -> None:
        period = constants.period
        self._patience = max(longest_delay(d, period) + every for d, every in constants.speeds)
        self._inputs: object = None
        self._since, self.steady = 0, False

    def agree(self, state: State, *others: object) -> Steps[None]:
        """One sum sets `steady`. `others` are what else the local agents' answers depend on."""
        instant, last = state.instant, state.last
        powers = np.array([state.commanded, state.metered, state.low, state.high]).round(6)
        inputs = state.fleet, powers.tolist(), state.headroom.tolist(), others
        waiting = (np.abs(state.standing - state.commanded) > 1e-9).any() or last.congested.any()
        unsettled = waiting or last.shortfall or state.response.stuck.any()
        if inputs != self._inputs or unsettled or instant < self._since:
            self._inputs, self._since = inputs, instant
        totals = yield Reduce(min=np.array([[float(instant - self._since)]]))
        if not totals.network.intact:  # Those who are absent must be covered for.
            self._since = instant
        self.steady = bool(totals.min[0] > self._patience) and totals.network.intact
