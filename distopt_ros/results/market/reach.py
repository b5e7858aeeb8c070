"""Whether the fleet could deliver its offer, whatever the signal is asking for now."""

import math

import numpy as np

from distopt_ros.grid.calendar import Calendar
from distopt_ros.grid.planning.offer import Offer
from distopt_ros.results.rows import Row
from distopt_ros.results.site import SiteReader

ENOUGH = 0.95  # of the offer; a learned gain is no more exact
_NOTICE = 900.0  # s ahead of an offer
LASTING = 3  # instants; a trouble in fewer raises no alarm
_CALM = 60.0  # s for which a warning outlasts its cause


class ReachMonitor:
    """It counts ranges, plans, learned gains and circuits, but not speed or stored energy."""

    def __init__(self, offer: Offer, site: SiteReader | None) -> None:
        self._offer, self._site = offer, site
        self.trouble = ""
        self._short, self._short_at = 0, -math.inf

    def read(self, row: Row, calendar: Calendar) -> float:
        """The plus-or-minus kW about the baseline; NaN while the agents rest."""
        if not row.windows:
            return math.nan
        low, high = self._ends(row)
        # The best that any baseline allows. It also holds for an offer to come, or without a meter.
        reach = half = max(high - low, 0.0) / 2
        if math.isfinite(row.delivered):
            reach = max(min(row.baseline - low, high - row.baseline), 0.0)
        coming = self._offer.capacity(calendar, row.time + np.linspace(0, _NOTICE, 4)).max()
        could, wanted = reach, row.offered
        if could >= ENOUGH * wanted:
            could, wanted = half, coming
        self._short = self._short + 1 if could < ENOUGH * wanted else 0
        if self._short >= LASTING:
            when = "is on offer" if wanted == row.offered else "will soon be on offer"
            self.trouble = f"can give at most ±{could:.3g} kW, and ±{wanted:.4g} kW {when}"
            self._short_at = row.time
        elif row.time - self._short_at > _CALM:
            self.trouble = ""
        return reach

    def _ends(self, row: Row) -> tuple[float, float]:
        """An agent that takes no part stays where its meter is."""
        ends = np.repeat(np.nan_to_num(row.metered("power"))[:, None], 2, axis=1)
        ends[list(row.windows)] = list(row.windows.values())
        drawn, fed = self._site.overflow(*ends.T) if self._site else (0.0, 0.0)
        return float(ends[:, 0].sum() + drawn), float(ends[:, 1].sum() - fed)
