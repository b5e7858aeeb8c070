"""A table of time, target and delivered power, from any source."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distopt_ros.core import Floats, InputError
from distopt_ros.files.tables.prices import from_eastern
from distopt_ros.files.tables.reader import MAX_INSTANTS, read_table
from distopt_ros.files.tables.table import Measure, Table
from distopt_ros.files.tables.times.column import TIME_NAMES
from distopt_ros.files.tables.times.long_tables import one_series
from distopt_ros.files.tables.times.timeline import read_timeline
from distopt_ros.files.tables.units import POWER
from distopt_ros.grid.series import resample

_REQUIRED = ("target", "delivered")
_UNLIKE = 100  # times in size; further apart, two powers are not in one unit


@dataclass(frozen=True, eq=False)
class Measurements:
    period: float  # s
    target: Floats  # kW, like the rest
    delivered: Floats
    baseline: Floats | None = None
    capacity: Floats | None = None
    epoch: float | None = None  # the Unix time of the first row, if the file has dates


def read_measurements(
    path: Path,
    optional: Sequence[str] = (),
    *,
    step: float | None = None,
    sheet: str | None = None,
    series: str | None = None,
    date_order: str | None = None,
    fill_gaps: bool = False,
) -> Measurements:
    """The powers on an even grid, at the file's usual step. `optional` ones count if present."""
    table = read_table(path, (*TIME_NAMES, *_REQUIRED), sheet=sheet, sheet_option="--sheet")
    columns = {name: table.require(name) for name in _REQUIRED}
    further = {name: table.find(name) for name in optional}
    if table.find("squared_optimum") is not None:  # A run's own powers count from its baseline.
        further = {"capacity": table.find("offered")} if "capacity" in optional else {}
    columns |= {n: at for n, at in further.items() if at is not None and any(table.columns[at])}
    table, unused = one_series(table, series, "--series", date_order)
    if unused:
        raise InputError(f"{path}: no column names a series {unused!r}")
    powers = {name: table.measure(column, POWER, gaps=True) for name, column in columns.items()}
    _require_like_units(table, columns, powers)
    timeline = read_timeline(table, list(columns.values()), step, "--step", date_order)
    instants = round(timeline.times[-1] / timeline.step) + 1
    known = {
        name: timeline.values(columns[name], power.converted, fill_gaps, (0, math.inf))
        for name, power in powers.items()
    }
    if instants > MAX_INSTANTS:
        raise InputError(f"{path}: its times span more than the limit of {MAX_INSTANTS:,} steps")
    period = float(timeline.times[-1] / (instants - 1))
    even = {name: resample(timeline.times, each, instants, period) for name, each in known.items()}
    if "capacity" in known:  # It changes in steps.
        rows = np.searchsorted(timeline.times, period * np.arange(instants) + 1e-6) - 1
        even["capacity"] = known["capacity"][rows]
    origin = timeline.origin
    epoch = from_eastern(origin) if origin and timeline.local else origin
    return Measurements(period, **even, epoch=epoch)


def _require_like_units(table: Table, columns: dict[str, int], powers: dict[str, Measure]) -> None:
    """A column with no unit is in kW, unless another gives cause to doubt it."""
    sizes = {name: np.nanmax(np.abs(each.values), initial=0) for name, each in powers.items()}
    bare = [name for name, each in powers.items() if each.unit is None and sizes[name]]
    least, most = sorted(sizes[name] for name in _REQUIRED)
    for name, (_, unit) in powers.items():
        if bare and unit and (unit.factor != 1 or most > _UNLIKE * least > 0):
            raise InputError(
                f"{table.header_place}: {name} is in {unit.name}, but the column "
                f"{table.label(columns[bare[0]])} has no unit; name one in each heading"
            )
