"""A table of time, target and delivered power, from any source."""

import math
from dataclasses import dataclass
from pathlib import Path

from distopt_ros.core import Floats, InputError
from distopt_ros.files.tables.reader import MAX_INSTANTS, Table, read_table
from distopt_ros.files.tables.timeline import TIME_NAMES, read_timeline
from distopt_ros.grid.series import resample

_KILOWATTS = {"w": 1e-3, "kw": 1.0, "mw": 1e3}


@dataclass(frozen=True, eq=False)
class Measurements:
    period: float  # s
    target: Floats  # kW
    delivered: Floats  # kW


def read_measurements(
    path: Path,
    *,
    step: float | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    fill_gaps: bool = False,
) -> Measurements:
    """Both powers on an even grid, at the file's usual step."""
    known = (*TIME_NAMES, "target", "delivered")
    table = read_table(path, known, sheet=sheet, sheet_option="--sheet")
    columns = [table.require(name, f"{name}_kw") for name in ("target", "delivered")]
    timeline = read_timeline(table, step, "--step", date_order)
    instants = round(timeline.times[-1] / timeline.step) + 1
    powers = [timeline.values(column, fill_gaps, (0, math.inf)) for column in columns]
    if instants > MAX_INSTANTS:
        raise InputError(f"{path}: its times span more than the limit of {MAX_INSTANTS:,} steps")
    period = float(timeline.times[-1] / (instants - 1))
    target, delivered = (
        resample(timeline.times, power, instants, period) * _scale(table, column)
        for column, power in zip(columns, powers, strict=True)
    )
    return Measurements(period, target, delivered)


def _scale(table: Table, column: int) -> float:
    return _KILOWATTS.get(table.unit(column).lower(), 1.0)
