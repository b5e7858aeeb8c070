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
        self.calendar, self.offset = keeping.planned, 0
        self.own_epoch = keeping.planned.origin  # as in `Timekeeping`, by this machine's clock
        self._epoch, self._apart = -FAR, 0

    def agree(self, is_root: bool) -> Steps[None]:
        """One sum. The earliest time 0 that any agent knows of is the output folder's."""
        own, began = self.own_epoch, self._keeping.began or FAR
        totals = yield Reduce(max=np.array([[own, self._epoch]]), min=np.array([[own, began]]))
        (latest, epoch), (earliest, began) = totals.max.tolist(), totals.min.tolist()
        borne_out = min(abs(epoch - earliest), abs(epoch - latest)) <= _STEP
        self._epoch = epoch = epoch if borne_out else latest
        self._keeping = keeping = replace(self._keeping, began=epoch if began == FAR else began)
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
