"""Load the regulation signal, with PV and building load as passive resources."""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Floats, InputError
from distopt_ros.files.tables.reader import MAX_INSTANTS
from distopt_ros.files.tables.series import choose_column
from distopt_ros.files.tables.times.column import time_columns
from distopt_ros.files.tables.times.timeline import Timeline, read_timeline
from distopt_ros.files.tables.units import ENERGY, FREQUENCY, POWER, RATIO, Unit
from distopt_ros.grid.calendar import DAY
from distopt_ros.grid.series import moving_average, resample
from distopt_ros.signals.droop import DEAD_BAND, FULL_DEVIATION, WIDEST, Droop
from distopt_ros.signals.source import Series, SignalContext
from distopt_ros.signals.synthetic import synthetic_signal

log = logging.getLogger(__name__)

SYNTHETIC_DURATION = 2400.0  # s
PASSIVE_WINDOW = 20.0  # s
_PASSIVE_STEP = 1.0  # s; the field test's meters ran at 1 Hz
_USUAL_PEAK, _ABSURD_PEAK = 1.1, 20.0
_MOST_FILTERED = 1_000_000  # instants; a longer file's peak is found from its own rows
_FREQUENCY_NAME = re.compile(r"freq(uen(cy|z))?[\W_]*(dev.*)?", re.IGNORECASE)
VALUE_NAMES = {
    "signal": ("value", "signal", "regd"),
    "pv": ("value", "pv", "power", "real_power", "p"),
    "load": ("value", "load", "power", "real_power"),
}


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
    numbers: Floats  # by row of the table, as written
    unit: Unit | None
    start: float  # s
    description: str

    @property
    def span(self) -> float:
        return float(self.timeline.times[-1]) - self.start

    @property
    def place(self) -> str:
        return f"{self.timeline.table.path}: the column {self.timeline.table.label(self.column)}"

    def measures(self, quantity: str) -> bool:
        return self.unit is not None and self.unit.quantity == quantity

    def require(self, instants: int, period: float) -> None:
        """The last row holds for one step, so 43,200 rows at 2 s make a whole day."""
        if (instants - 1) * period >= self.span + self.timeline.step - 1e-9:
            raise InputError(
                f"{self.timeline.table.path}: the file covers {self.span:g} s, but the run lasts "
                f"{instants * period:g} s; give a shorter --duration"
            )

    def values(self, seconds: float, fill_gaps: bool) -> Floats:
        """At the timeline's times. Only a gap in the first `seconds` is refused."""
        span = self.start, self.start + seconds
        return self.timeline.values(self.column, self.numbers, fill_gaps, span)

    def sample(self, values: Floats, instants: int, period: float) -> Floats:
        return resample(self.timeline.times - self.start, values, instants, period)


def load_signal(
    files: Mapping[str, SignalFile],
    context: SignalContext,
    date_order: str | None,
    fill_gaps: bool,
    droop: Droop | None = None,
) -> Series:
    """`files` may have a signal, pv and load. Without the first, the signal is a synthetic one."""
    period, duration, seed = context.period, context.duration, context.seed
    sources = {role: _open(file, role, date_order) for role, file in files.items()}
    passive = {role: source for role, source in sources.items() if role != "signal"}
    main = sources.get("signal")
    if duration is None and main:
        instants = _count(main.span / period + 1 + 1e-9)
    else:
        instants = _count((SYNTHETIC_DURATION if duration is None else duration) / period + 0.5)
    for source in sources.values():
        source.require(instants, period)

    length, seconds = instants, (instants - 1) * period
    if passive:  # The scaling must not depend on the duration, so it covers all the overlap.
        reach = min(source.span + source.timeline.step for source in sources.values())
        reach = min(reach, MAX_INSTANTS * period if main else DAY)
        length = max(math.ceil(reach / period - 1e-9), instants)
    if main and droop:
        main = _in_hertz(main, droop)
        values = droop.signal(main.sample(main.values(seconds, fill_gaps), length, period))
        words = f"the frequency in {main.description}, through {droop}"
    elif main:
        values = main.sample(main.values(seconds, fill_gaps), length, period)
        values, words = _scaled(main, values, files["signal"].scale, context), main.description
    else:
        values = synthetic_signal(length, period, seed)
        words = f"a synthetic signal with RegD's statistics (seed {seed})"
    for role, source in passive.items():
        share = _share_of_peak(source, source.values(seconds, fill_gaps), length, period)
        values = values + share if role == "pv" else values - share
        words += (", plus PV from " if role == "pv" else ", less the load in ") + source.description
    if passive:
        values = values / (np.abs(values).max() or 1.0)
    return Series(context.swing * values[:instants] + context.middle, words)


def _share_of_peak(source: _Column, values: Floats, instants: int, period: float) -> Floats:
    """Filtered power over the peak of the whole file, so that a night stays dark."""
    rising = values[0] < values[-1] and (np.diff(values) >= 0).all()
    # A few intervals of a morning rise too, but from little.
    if source.measures(ENERGY) and rising and (len(values) > 48 or values[0] > np.ptp(values)):
        raise InputError(f"{source.place} is a running total of energy; give its differences")
    times, step = source.timeline.times, source.timeline.step
    if times[-1] / period < _MOST_FILTERED:
        whole = resample(times, values, int(times[-1] / period) + 1, period)
        whole = moving_average(whole, PASSIVE_WINDOW, period)
    else:
        whole = moving_average(values, PASSIVE_WINDOW, step)
    part = moving_average(source.sample(values, instants, period), PASSIVE_WINDOW, period)
    return part / (float(np.abs(np.r_[whole, part]).max()) or 1.0)


def _count(instants: float) -> int:
    if not 1 <= instants <= MAX_INSTANTS:
        raise InputError(
            f"the duration and period give {instants:.3g} instants; a run has 1 to {MAX_INSTANTS:,}"
        )
    return int(instants)


def _in_hertz(source: _Column, droop: Droop) -> _Column:
    """A reading that no grid can have, such as a meter's 0, is a gap."""
    table = source.timeline.table
    hertz = table.measure(source.column, FREQUENCY, gaps=True).converted
    wild = np.abs(hertz - droop.nominal) > WIDEST
    if 2 * wild.sum() > np.isfinite(hertz).sum():
        raise InputError(
            f"{source.place} is about {np.nanmedian(hertz):g} Hz, far from the --droop-nominal "
            f"of {droop.nominal:g}; if it is in mHz, say so in its heading"
        )
    return replace(source, numbers=np.where(wild, np.nan, hertz))


def _nominal_frequency(source: _Column, values: Floats) -> int | None:
    """50 or 60 for what looks like a grid's frequency, or 0 for its deviation."""
    heading = source.timeline.table.headings[source.column]
    named = source.measures(FREQUENCY) or _FREQUENCY_NAME.fullmatch(heading)
    factor = source.unit.factor if source.unit and named else 1.0
    low, high = np.percentile(values, [10, 90]) * factor
    for nominal in (50, 60):
        if nominal - 1 < low and high < nominal + 1 and (named or not source.unit):
            return nominal
    return 0 if named else None


def _scaled(source: _Column, values: Floats, scale: float | None, context: SignalContext) -> Floats:
    """A `scale` multiplies the numbers as they are written, whatever their unit."""
    if (nominal := _nominal_frequency(source, values)) is not None:
        advice = (
            f"{source.place} holds a grid frequency, from {values.min():g} to {values.max():g}; "
            "follow it through a droop with "
            f"--droop-nominal {nominal} --droop-dead-band {DEAD_BAND} "
            f"--droop-full-deviation {FULL_DEVIATION}"
        )
        if scale is None:
            raise InputError(advice)
        log.warning("%s, in place of a scale", advice)
    if scale is not None:
        return values * scale
    if source.unit and source.measures(POWER):
        factor = source.unit.factor / (context.swing or 1)
        raise InputError(
            f"{source.place} is in {source.unit.name}, but a signal is a share of the capacity; "
            f"--signal-scale {factor:.12g} asks for these powers from the middle of the fleet's "
            "range, and a scale of 1 takes the numbers as shares"
        )
    if source.unit and source.measures(RATIO):
        values = values * source.unit.factor
    peak, path = np.abs(values).max(), source.timeline.table.path
    if peak > _ABSURD_PEAK:
        raise InputError(
            f"{path}: the values reach {peak:g}, but a signal lies in about [-1, 1]; give 1 over "
            "their full scale with --signal-scale, such as 0.01 for percentages"
        )
    if peak > _USUAL_PEAK:
        log.warning("%s: the values reach %g, outside [-1, 1]; see --signal-scale", path, peak)
    return values


def _open(file: SignalFile, role: str, date_order: str | None) -> _Column:
    path, step, name, sheet, start, _ = file
    table, column, day = choose_column(
        path, VALUE_NAMES[role], name, sheet, f"--{role}", date_order
    )
    details = [sheet, name, f"from {start:g} s" if start else None]
    if role != "signal" and step is None and not time_columns(table):
        step = _PASSIVE_STEP
        log.warning("%s has no times; taking a row a second (see --%s-step)", path, role)
        details.append("taken as a row a second")
    timeline = read_timeline(table, [column], step, f"--{role}-step", date_order, day)
    if (start or 0) >= timeline.times[-1]:
        raise InputError(f"{path}: --{role}-start is past its end at {timeline.times[-1]:g} s")
    noted = ", ".join(filter(None, details))
    description = f"{path.name} ({noted})" if noted else path.name
    numbers, unit = table.measure(column, None, gaps=True)
    return _Column(timeline, column, numbers, unit, start or 0.0, description)
