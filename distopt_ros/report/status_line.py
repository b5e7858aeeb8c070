"""A line on standard error while a fleet runs. A terminal's updates; a log gets one in five."""

import sys
from contextlib import suppress

import numpy as np

from distopt_ros.results.ledger import Ledger
from distopt_ros.results.rows import Row


class StatusLine:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._shown = ledger, -1

    def __call__(self, row: Row) -> None:
        ledger, live = self._ledger, sys.stderr.isatty()
        if not live and row.instant // 5 <= self._shown:
            return
        self._shown = row.instant // 5
        if ledger.kind.scored:
            delivered = "  unknown" if np.isnan(row.delivered) else f"{row.delivered:6.1f} kW"
            about = f"target {row.target:6.1f} kW  delivered {delivered}"
        else:
            about = "x " + ", ".join(f"{x:.4g}" for x in np.ravel(row.figures.get("x", [])))
        line = f"t {row.time:4.0f} s  {about}  "
        idle = "no reference" if np.isnan(row.target) else f"{row.rounds:3.0f} rounds"
        line += "paused" if row.paused else "skipped: overloaded" if row.skipped else idle
        line += f"  NMSE {ledger.nmse:.0e}" if ledger.optimum else ""
        with suppress(OSError):  # A closed terminal must not cost the results.
            print(f"\r{line}\x1b[K" if live else f"{line}\n", end="", file=sys.stderr, flush=True)
