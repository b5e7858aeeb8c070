"""The alarm of the whole fleet. It judges a stretch of time, so that no one instant flips it."""

import math
from collections import deque

import numpy as np

from distopt_ros.grid.estimation.clock import MOST_SKEW
from distopt_ros.report.live.health import Alarm, Level
from distopt_ros.report.live.recent import Recent
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.market.reach import LASTING
from distopt_ros.results.market.scores import SAMPLE_STEP
from distopt_ros.results.rows import Row

FOLLOWING, UNSOLD = "following the reference", "running, with nothing on offer"
STALLED = Alarm("fleet", Level.STALE, ["no instant is reported"])
_WINDOW, _SHORTEST, _USUAL = 60.0, 10.0, 3600.0  # s: judged; at the least; and that sets the scale
_RAISED, _CLEARED = 0.25, 0.125  # the mean error, as a part of the usual target
_QUIET = 0.1  # of the rating: the least that counts as the usual target
_REMEMBERED = 10  # instants


class FleetHealth:
    """A display of the ledger, after `recent`."""

    def __init__(self, ledger: Ledger, recent: Recent) -> None:
        self._ledger, self._recent, self._period = ledger, recent, ledger.overview.period
        self._rows: deque[Row] = deque(maxlen=_REMEMBERED)
        self._error, self._off_target = math.nan, False

    def __call__(self, row: Row) -> None:
        self._rows.append(row)
        overview = self._ledger.overview
        _, target, delivered, _ = self._recent.last(self._instants(_USUAL))
        usual = np.nan_to_num(np.abs(target - overview.middle)).sum() / max(
            np.isfinite(target).sum(), 1
        )
        scale = max(usual, _QUIET * (overview.rating or overview.capacity))
        target, delivered = (each[-self._instants(_WINDOW) :] for each in (target, delivered))
        # Like PJM's rules, it allows the response ten seconds.
        shifts = range(min(int(SAMPLE_STEP / self._period), len(target) // 2) + 1)
        misses = (np.abs(delivered[k:] - target[: len(target) - k]) for k in shifts)
        known = [each[np.isfinite(each)] for each in misses]
        judged = len(known[0]) >= self._instants(_SHORTEST)
        self._error = min(each.mean() for each in known if each.size) if judged else math.nan
        self._off_target = self._error > (_CLEARED if self._off_target else _RAISED) * scale

    def alarm(self, signal_fault: str) -> Alarm:
        fault = [f"signal: {signal_fault}"] * bool(signal_fault)
        if not self._rows:
            level = Level.WARN if fault else Level.OK
            return Alarm("fleet", level, [*fault, "waiting for the first instants"])
        rows, row, scored = self._rows, self._rows[-1], self._ledger.kind.scored
        unknown = all(math.isnan(each.delivered) for each in list(rows)[-2:])
        off_target = f"{self._error:.3g} kW off target" + ", which is out of reach" * bool(
            row.shortfall
        )
        unsold = bool(self._ledger.overview.offer) and row.offered == 0 == row.target
        carries_on = (
            "; the target is 0" if np.isfinite(row.setpoints).any() and not row.paused else ""
        )
        troubles = {
            "paused": row.paused,
            f"no reference{carries_on}": math.isnan(row.target),
            "the delivered power is unknown": unknown,
            off_target: self._off_target and scored and not unsold,
            f"the hosts' clocks differ by over {MOST_SKEW:g} s": row.skewed,
            f"the fleet {self._ledger.reach.trouble}": self._ledger.reach.trouble,
            "overloaded, and skipping instants": any(each.skipped for each in rows),
            "setpoints missing or late": sum(each.missed > 0 for each in rows) >= LASTING,
            "not converged": sum(not each.converged for each in rows) >= LASTING,
        }
        words = [*(text for text, found in troubles.items() if found), *fault]
        values = {
            "instant": row.instant,
            "target (kW)": row.target,
            "delivered (kW)": row.delivered,
            "mean error (kW)": self._error,
            "shortfall (kW)": row.shortfall,
            "nmse": self._ledger.nmse,
        }
        if words:
            return Alarm("fleet", Level.WARN, words, values)
        if unsold:
            return Alarm("fleet", Level.OK, [UNSOLD], values)
        early = scored and math.isnan(self._error)
        return Alarm("fleet", Level.OK, ["too early to judge" if early else FOLLOWING], values)

    def _instants(self, seconds: float) -> int:
        return max(math.ceil(seconds / self._period), LASTING)
