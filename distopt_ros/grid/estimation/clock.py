"""The time on which the agents agree, each from its own machine's clock."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from distopt_ros.core import FAR, Reduce, Steps
from distopt_ros.grid.calendar import Timekeeping

MOST_SKEW = 2.0  # s by which the hosts' clocks may differ
_LASTING = 5  # instants; a slow message looks like a clock that is ahead
_STEP = 0.5  # s; a smaller change of the clocks is not followed


class SiteClock:
    """The fleet's time stands while the earliest or the latest clock bears it out.

    So a host that boots with a wrong date moves nothing. Otherwise the latest clock wins, since one
    that has lost its battery is behind.
    """

    def __init__(self, keeping: Timekeeping, period: float, warn: Callable[[str], object]) -> None:
        self._keeping, self._period, self._warn = keeping, period, warn
        self.calendar, self.offset, self._resumed = keeping.planned, 0, bool(keeping.began)
        self.own_epoch = keeping.planned.origin  # as in `Timekeeping`, by this machine's clock
        self._epoch, self._apart = -FAR, 0
        self._whole = False  # whether the whole fleet has ever had this agent's time

    def agree(self, is_root: bool) -> Steps[None]:
        """One sum. What the whole fleet has had comes before what a part has made up."""
        own, began, whole = self.own_epoch, self._keeping.began or FAR, self._whole
        totals = yield Reduce(
            max=np.array([[own, self._epoch if whole else -FAR, self._epoch]]),
            min=np.array([[own, began if whole or self._resumed else FAR, began]]),
        )
        (latest, *epochs), (earliest, *beginnings) = totals.max.tolist(), totals.min.tolist()
        epoch = next((each for each in epochs if each > -FAR), latest)
        borne_out = min(abs(epoch - earliest), abs(epoch - latest)) <= _STEP
        self._epoch = epoch = epoch if borne_out else latest
        self._whole = totals.network.intact or epochs[0] > -FAR
        began = next((each for each in beginnings if each < FAR), epoch)
        self._keeping = keeping = replace(self._keeping, began=began)
        self.calendar = keeping.calendar(epoch, self._period)
        self.offset = keeping.offset(epoch, self._period)
        self._watch(latest - earliest, is_root)

    @property
    def skewed(self) -> bool:
        return self._apart >= _LASTING

    def _watch(self, skew: float, is_root: bool) -> None:
        before, self._apart = self.skewed, self._apart + 1 if skew > MOST_SKEW else 0
        if is_root and self.skewed != before:
            apart = f"differ by {math.ceil(skew):,} s, where {MOST_SKEW:g} s are allowed"
            self._warn(f"the hosts' clocks {apart if self.skewed else 'agree again'}")
