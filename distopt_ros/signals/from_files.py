"""Load the regulation signal, with PV and building load as passive resources."""

import datetime as dt
import logging
import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from distopt_ros.core.arrays import Floats
from distopt_ros.core.errors import InputError, unknown
from distopt_ros.files.tables.numbers import is_number
from distopt_ros.files.tables.reader import Table, key, read_table
from distopt_ros.files.tables.timeline import TIME_NAMES, Timeline, read_timeline, time_columns
from distopt_ros.files.tables.times import DATE_ORDERS, DAY, is_stamp, same_day
from distopt_ros.grid.series import resample, synthetic_signal, with_passive_resources

log = logging.getLogger(__name__)

SYNTHETIC_DURATION = 2400.0  # s
MAX_INSTANTS = 10_000_000
_PASSIVE_STEP = 1.0  # s; the field test's meters ran at 1 Hz
_USUAL_PEAK, _ABSURD_PEAK = 1.1, 20.0
_VALUE_NAMES = {
    "signal": ("value", "signal", "regd"),
    "pv": ("value", "pv", "power", "real_power"),
    "load": ("value", "load", "power", "real_power"),
}
_COUNTERS = ("index", "sample", "row", "id", "unnamed0")


def _option(kind: type, metavar: str | None, meaning: str) -> Any:
    return field(default=None, metadata={"kind": kind, "metavar": metavar, "help": meaning})


@dataclass(frozen=True)
class SignalOptions:
    """What settles an ambiguous file. Each field is a scenario key and a command-line flag."""

    signal_step: float | None = _option(float, "SECONDS", "time between the signal's rows")
    signal_column: str | None = _option(str, "NAME", "its column: a heading, a day or a number")
    signal_sheet: str | None = _option(str, "NAME", "its sheet in a workbook")
    signal_start: float | None = _option(float, "SECONDS", "how much of its beginning to skip")
    signal_scale: float | None = _option(float, "FACTOR", "a factor that brings it into [-1, 1]")
    pv_step: float | None = _option(float, "SECONDS", "time between the PV file's rows")
    pv_column: str | None = _option(str, "NAME", "the PV file's column")
    pv_sheet: str | None = _option(str, "NAME", "the PV file's sheet")
    pv_start: float | None = _option(float, "SECONDS", "how much of the PV file to skip")
    load_step: float | None = _option(float, "SECONDS", "time between the load file's rows")
    load_column: str | None = _option(str, "NAME", "the load file's column")
    load_sheet: str | None = _option(str, "NAME", "the load file's sheet")
    load_start: float | None = _option(float, "SECONDS", "how much of the load file to skip")
    date_order: str | None = _option(str, "mdy|dmy", "how to read a date such as 01/02/2024")
    fill_gaps: bool | None = _option(bool, None, "interpolate across empty cells and lost rows")

    def __post_init__(self) -> None:
        for option in fields(self):
            name, value, kind = option.name, getattr(self, option.name), option.metadata["kind"]
            if value is None:
                continue
            if kind is str and type(value) in (int, dt.date):  # as YAML reads 3 or 2020-07-21
                object.__setattr__(self, name, str(value))
            elif kind is not float and type(value) is not kind:
                wanted = "text" if kind is str else "true or false"
                raise InputError(f"{name} must be {wanted}, not {value!r}")
            elif kind is float and (type(value) not in (int, float) or not math.isfinite(value)):
                raise InputError(f"{name} must be a finite number, not {value!r}")
            elif name.endswith("_step") and value <= 0:
                raise InputError(f"{name} must be above 0 s, not {value:g}")
            elif name.endswith("_start") and value < 0:
                raise InputError(f"{name} must be 0 s or more, not {value:g}")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(unknown("date order", self.date_order, DATE_ORDERS))


@dataclass(frozen=True, eq=False)
class Signal:
    values: Floats  # normalised, one an instant
    description: str


@dataclass(frozen=True)
class _Source:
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
    signal: Path | None,
    *,
    pv: Path | None,
    load: Path | None,
    options: SignalOptions,
    period: float,
    duration: float | None,
    seed: int,
) -> Signal:
    """The signal from a file, or a seeded synthetic one."""
    paths = {"signal": signal, "pv": pv, "load": load}
    for option in fields(options):
        role = option.name.split("_")[0]
        if getattr(options, option.name) is not None and paths.get(role, "") is None:
            raise InputError(f"{option.name} is given, but no {role} file")
    sources = {role: _open(Path(path), role, options) for role, path in paths.items() if path}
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
    sampled = {r: s.sample(length, period, bool(options.fill_gaps)) for r, s in sources.items()}
    if main:
        values, words = _scaled(main, sampled["signal"], options.signal_scale), main.description
    else:
        values = synthetic_signal(length, period, seed)
        words = f"a synthetic signal with RegD's statistics (seed {seed})"
    if pv or load:
        values = with_passive_resources(values, sampled.get("pv"), sampled.get("load"), period)
        words += f", plus PV from {sources['pv'].description}" if pv else ""
        words += f", less the load in {sources['load'].description}" if load else ""
    return Signal(values[:instants], words)


def _count(instants: float) -> int:
    if not 1 <= instants <= MAX_INSTANTS:
        raise InputError(
            f"the duration and period give {instants:.3g} instants; a run has 1 to {MAX_INSTANTS:,}"
        )
    return int(instants)


def _scaled(source: _Source, values: Floats, scale: float | None) -> Floats:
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


def _open(path: Path, role: str, options: SignalOptions) -> _Source:
    step, name, sheet, start = (
        getattr(options, f"{role}_{part}") for part in ("step", "column", "sheet", "start")
    )
    known = (*TIME_NAMES, *_VALUE_NAMES[role])
    table = read_table(path, known, sheet=sheet, sheet_option=f"--{role}-sheet")
    details = [sheet, name, start and f"from {start:g} s"]
    if role != "signal" and step is None and not time_columns(table):
        step = _PASSIVE_STEP
        log.warning("%s has no times; taking a row a second (see --%s-step)", path, role)
        details.append("taken as a row a second")
    timeline = read_timeline(table, step, f"--{role}-step", options.date_order)
    if (start or 0) >= timeline.times[-1]:
        raise InputError(f"{path}: --{role}-start is past its end at {timeline.times[-1]:g} s")
    others = [i for i in range(len(table.columns)) if i not in timeline.columns]
    column = _only_column(table, others, role) if name is None else _named(table, others, name)
    noted = ", ".join(filter(None, details))
    return _Source(timeline, column, start or 0.0, f"{path.name} ({noted})" if noted else path.name)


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
