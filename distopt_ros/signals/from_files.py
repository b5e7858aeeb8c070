"""Load the regulation signal, with PV and building load as passive resources."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Floats, InputError, unknown
from distopt_ros.files.tables.numbers import is_number
from distopt_ros.files.tables.reader import MAX_INSTANTS, Table, key, read_table
from distopt_ros.files.tables.timeline import TIME_NAMES, Timeline, read_timeline, time_columns
from distopt_ros.files.tables.times import DAY, is_stamp, same_day
from distopt_ros.grid.series import moving_average, resample
from distopt_ros.signals.source import Series, SignalContext
from distopt_ros.signals.synthetic import synthetic_signal

log = logging.getLogger(__name__)

SYNTHETIC_DURATION = 2400.0  # s
PASSIVE_WINDOW = 20.0  # s
_PASSIVE_STEP = 1.0  # s; the field test's meters ran at 1 Hz
_USUAL_PEAK, _ABSURD_PEAK = 1.1, 20.0
_VALUE_NAMES = {
    "signal": ("value", "signal", "regd"),
    "pv": ("value", "pv", "power", "real_power"),
    "load": ("value", "load", "power", "real_power"),
}
_COUNTERS = ("index", "sample", "row", "id", "unnamed0")


class SignalFile(NamedTuple):
    """A file, and what settles it if it is ambiguous."""

    path: Path
    step: float | None = None
    column: str | None = None
    sheet: str | None = None
    start: float | None = None
    scale: float | None = None


@dataclass(frozen=True)
class _Column:
    timeline: Timeline
    column: int
    start: float  # s
    description: str

    @property
    def span(self) -> float:
        return float(self.timeline.times[-1]) - self.start

    def require(self, instants: int, period: float) -> None:
        """The last row holds for one step, so 43,200 rows at 2 s make a whole day."""
        if (instants - 1) * period >= self.span + self.timeline.step - 1e-9:
            raise InputError(
                f"{self.timeline.table.path}: the file covers {self.span:g} s, but the run lasts "
                f"{instants * period:g} s; give a shorter --duration"
            )

    def sample(self, instants: int, period: float, fill_gaps: bool) -> Floats:
        span = (self.start, self.start + (instants - 1) * period)
        values = self.timeline.values(self.column, fill_gaps, span)
        return resample(self.timeline.times - self.start, values, instants, period)


def load_signal(
    files: Mapping[str, SignalFile], context: SignalContext, date_order: str | None, fill_gaps: bool
) -> Series:
    """`files` may have a signal, pv and load. Without the first, the signal is a synthetic one."""
    period, duration, seed = context.period, context.duration, context.seed
    sources = {role: _open(file, role, date_order) for role, file in files.items()}
    pv, load = sources.get("pv"), sources.get("load")
    main = sources.get("signal")
    if duration is None and main:
        instants = _count(main.span / period + 1 + 1e-9)
    else:
        instants = _count((SYNTHETIC_DURATION if duration is None else duration) / period + 0.5)
    for source in sources.values():
        source.require(instants, period)

    length = instants
    if pv or load:  # The scaling must not depend on the duration, so it covers all the overlap.
        reach = min(source.span + source.timeline.step for source in sources.values())
        length = _count(math.ceil((reach if main else min(reach, DAY)) / period - 1e-9))
        length = max(length, instants)
    sampled = {r: s.sample(length, period, fill_gaps) for r, s in sources.items()}
    if main:
        values, words = _scaled(main, sampled["signal"], files["signal"].scale), main.description
    else:
        values = synthetic_signal(length, period, seed)
        words = f"a synthetic signal with RegD's statistics (seed {seed})"
    if pv or load:
        values = with_passive_resources(values, sampled.get("pv"), sampled.get("load"), period)
        words += f", plus PV from {pv.description}" if pv else ""
        words += f", less the load in {load.description}" if load else ""
    return Series(context.swing * values[:instants] + context.middle, words)


def normalise(values: Floats) -> Floats:
    peak = np.abs(values).max()
    return values / peak if peak else values


def with_passive_resources(
    signal: Floats, pv: Floats | None, load: Floats | None, period: float
) -> Floats:
    """(signal + PV - load) over its largest magnitude, with PV and load filtered and normalised."""
    for sign, power in ((1, pv), (-1, load)):
        if power is not None:
            signal = signal + sign * normalise(moving_average(power, PASSIVE_WINDOW, period))
    return normalise(signal)


def _count(instants: float) -> int:
    if not 1 <= instants <= MAX_INSTANTS:
        raise InputError(
            f"the duration and period give {instants:.3g} instants; a run has 1 to {MAX_INSTANTS:,}"
        )
    return int(instants)


def _scaled(source: _Column, values: Floats, scale: float | None) -> Floats:
    if scale is not None:
        return values * scale
    peak, path = np.abs(values).max(), source.timeline.table.path
    if peak > _ABSURD_PEAK:
        raise InputError(
            f"{path}: the values reach {peak:g}, but a signal lies in about [-1, 1]; "
            "give a factor with --signal-scale, such as 0.01 for percentages"
        )
    if peak > _USUAL_PEAK:
        log.warning("%s: the values reach %g, outside [-1, 1]; see --signal-scale", path, peak)
    return values


def _open(file: SignalFile, role: str, date_order: str | None) -> _Column:
    path, step, name, sheet, start, _ = file
    known = (*TIME_NAMES, *_VALUE_NAMES[role])
    table = read_table(path, known, sheet=sheet, sheet_option=f"--{role}-sheet")
    details = [sheet, name, f"from {start:g} s" if start else None]
    if role != "signal" and step is None and not time_columns(table):
        step = _PASSIVE_STEP
        log.warning("%s has no times; taking a row a second (see --%s-step)", path, role)
        details.append("taken as a row a second")
    timeline = read_timeline(table, step, f"--{role}-step", date_order)
    if (start or 0) >= timeline.times[-1]:
        raise InputError(f"{path}: --{role}-start is past its end at {timeline.times[-1]:g} s")
    others = [i for i in range(len(table.columns)) if i not in timeline.columns]
    column = _only_column(table, others, role) if name is None else _named(table, others, name)
    noted = ", ".join(filter(None, details))
    return _Column(timeline, column, start or 0.0, f"{path.name} ({noted})" if noted else path.name)


def _named(table: Table, columns: list[int], name: str) -> int:
    for column in columns:
        heading = table.headings[column]
        if same_day(heading, name) or (key(heading) == key(name) and not is_stamp(heading)):
            return column
        if name in (heading, str(column + 1)):
            return column
    raise InputError(f"{table.header_place}: {unknown('column', name, map(table.label, columns))}")


def _only_column(table: Table, columns: list[int], role: str) -> int:
    if (named := table.find(*_VALUE_NAMES[role])) in columns:
        return named or 0
    numeric = [
        column
        for column in columns
        if key(table.headings[column]) not in _COUNTERS
        and any(map(is_number, filter(None, table.columns[column][:5000])))
    ]
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise InputError(f"{table.header_place}: no column of numbers beside the time")
    labels = [table.label(column) for column in numeric]
    what = "days" if all(map(is_stamp, labels)) else "columns of values"
    shown = ", ".join(labels if len(labels) < 6 else [*labels[:2], "...", labels[-1]])
    raise InputError(
        f"{table.header_place}: the file has {len(labels)} {what} ({shown}); "
        f"choose one with --{role}-column"
    )
