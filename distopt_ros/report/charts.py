"""Line charts as inline SVG. Labels are HTML, so they keep their size on any screen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from distopt_ros.core import Floats, Ints
from distopt_ros.grid.calendar import Calendar

_WIDTH, _HEIGHT = 4000, 1000  # drawing units
_COLUMNS = 1000  # A longer series keeps its lowest and highest value in each.
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600)
_DECADES = 18  # the most that a logarithmic axis shows

Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Line:
    label: str
    values: Floats
    colour: str  # a CSS variable's name


@dataclass(frozen=True)
class Band:
    label: str
    x: Floats  # above 0
    values: Floats  # (3, points): the lower edge, the line and the upper edge
    colour: str
    dashed: bool = False


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(abs(seconds), 3), 60)
    sign, tail = "-" * (seconds < 0), f"{'0' * (rest < 10)}{rest:g}"
    if minutes < 60:
        return f"{sign}{minutes:.0f}:{tail}"
    return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{tail}"


def chart(
    title: str,
    time: Floats,
    lines: Sequence[Line],
    calendar: Calendar | None = None,
    *,
    note: str = "",
    tall: bool = False,
    logarithmic: bool = False,
    marks: Sequence[float] = (),
) -> str:
    """A figure against time, with a tick at the top for each of `marks`; empty without data."""
    known = np.concatenate([line.values[np.isfinite(line.values)] for line in lines])
    if not known.size:
        return ""
    series = [line.values for line in lines]
    if logarithmic and known.max() > 0:
        floor = max(known[known > 0].min(), known.max() / 10**_DECADES, 1e-300)
        below = bool(known.min() < floor)  # Exact zeros rest on an extra line at the bottom.
        ticks = _decade_ticks(math.log10(floor) - below, math.log10(known.max()))
        series = [np.log10(np.maximum(values, 10.0 ** ticks[0][0])) for values in series]
        ticks[0] = ticks[0][0], "≤" * below + ticks[0][1]
    else:
        ticks = _plain_ticks(float(known.min()), float(known.max()))
    low, high, steps = ticks[0][0], ticks[-1][0], np.diff(time)
    stretches = np.cumsum(np.r_[False, steps > 1.5 * steps.min(initial=np.inf)])
    start, span = float(time[0]), float(time[-1] - time[0]) or 1.0
    x = (time - start) / span * _WIDTH
    paths = "".join(
        f'<path class="line {line.colour}" style="stroke:var(--{line.colour})" '
        f'd="{_path(x, (high - values) / (high - low) * _HEIGHT, stretches)}"/>'
        for line, values in zip(lines, series, strict=True)
    )
    places = {round((mark - start) / span * _WIDTH) for mark in marks}
    flags = "".join(f"M{at} 0v30" for at in sorted(places) if 0 <= at <= _WIDTH)
    keys = "".join(key(line.label, line.colour) for line in lines if line.label)
    keys += key("event", "bad") if flags else ""
    across = [((value - start) / span, text) for value, text in _time_ticks(start, span, calendar)]
    body = f'{paths}<path class="flag" d="{flags}"/>'
    return _figure(title, note, keys, body, across, ticks, tall)


def band_chart(title: str, bands: Sequence[Band], *, floor: float, roof: float) -> str:
    """Both axes are logarithmic. Values are drawn within `floor` and `roof`."""
    if not (bands := [band for band in bands if len(band.x)]):
        return ""
    values = np.log10(np.clip(np.concatenate([band.values.ravel() for band in bands]), floor, roof))
    ticks = _decade_ticks(values.min(), values.max(), most=8)
    low, high = ticks[0][0], ticks[-1][0]
    xs = np.log10(np.concatenate([band.x for band in bands]))
    start, span = xs.min(), max(np.ptp(xs), 1)
    shades, lines = "", ""
    for band in bands:
        x = (np.log10(band.x) - start) / span * _WIDTH
        y = (high - np.log10(np.clip(band.values, floor, roof))) / (high - low) * _HEIGHT
        least, middle, most = ([f"{a:.0f} {b:.0f}" for a, b in zip(x, r, strict=True)] for r in y)
        colour = f"var(--{band.colour})"
        if least != most:
            shades += (
                f'<path class="band" style="fill:{colour}" d="M{"L".join(least + most[::-1])}Z"/>'
            )
        lines += (
            f'<path class="line{" dashed" * band.dashed}" style="stroke:{colour}" '
            f'd="M{"L".join(middle)}h0"><title>{escape(band.label)}</title></path>'
        )
    decades = _decade_ticks(start, start + span, most=8)
    across = [((x - start) / span, text) for x, text in decades if start <= x <= start + span]
    keys = "".join(key(band.label, band.colour, band.dashed) for band in bands)
    return _figure(title, "", keys, shades + lines, across, ticks, tall=True)


def _figure(
    title: str, note: str, keys: str, body: str, across: Ticks, ticks: Ticks, tall: bool
) -> str:
    """The ticks `across` are at shares of the width."""
    low, high = ticks[0][0], ticks[-1][0]
    levels = [((high - value) / (high - low), label) for value, label in ticks]
    grid = "".join(f"M0 {share * _HEIGHT:.0f}H{_WIDTH}" for share, _ in levels)
    labels = "".join(f'<i class="y" style="top:{at:.2%}">{text}</i>' for at, text in levels)
    labels += "".join(f'<i class="x" style="left:{at:.2%}">{text}</i>' for at, text in across)
    return (
        f"<figure><figcaption><b>{escape(title)}</b><span class=note>{escape(note)}</span>"
        f'<span class=keys>{keys}</span></figcaption><div class="plot{" tall" * tall}">'
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none" role="img" '
        f'aria-label="{escape(title)}"><path class="grid" d="{grid}"/>{body}'
        f"</svg>{labels}</div></figure>"
    )


def key(label: str, colour: str, dashed: bool = False) -> str:
    style = f'class="key{" dashed" * dashed}" style="--colour:var(--{colour})"'
    return f"<span {style}>{escape(label)}</span>"


def extremes(values: Floats, columns: int) -> list[int]:
    """The positions of each column's lowest and highest value, so that no spike is lost."""
    if len(values) <= 3 * columns:
        return list(range(len(values)))
    size = math.ceil(len(values) / columns)
    blocks = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    unknown, starts = ~np.isfinite(blocks), size * np.arange(len(blocks))
    lowest = starts + np.where(unknown, np.inf, blocks).argmin(axis=1)
    highest = starts + np.where(unknown, -np.inf, blocks).argmax(axis=1)
    return np.unique(np.r_[0, lowest, highest, len(values) - 1]).tolist()


def _path(x: Floats, y: Floats, stretches: Ints) -> str:
    """No line joins the points of two stretches."""
    kept = extremes(y, _COLUMNS)
    steps, drawn = [], None
    for across, down, stretch in zip(
        *(each[kept].tolist() for each in (x, y, stretches)), strict=True
    ):
        if math.isfinite(down):
            point = f"{across:.0f} {down:.0f}"
            steps.append(f"L{point}" if drawn == stretch else f"M{point}h0")  # h0 shows a dot.
        drawn = stretch if math.isfinite(down) else None
    return "".join(steps)


def _plain_ticks(low: float, high: float) -> Ticks:
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-200):
        margin = abs(high) / 10 or 1
        low, high = low - margin * (low != 0), high + margin
    rough = (high - low) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * each for each in (1, 2, 5, 10) if power * each >= rough * (1 - 1e-9))
    digits = max(4, math.ceil(math.log10(max(abs(low), abs(high)) / step)) + 1)
    values = [step * i for i in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return [(value, f"{value:.{digits}g}".replace("-", "−")) for value in values]


def _decade_ticks(low: float, high: float, most: int = 4) -> Ticks:
    first = math.floor(low)
    decades = max(math.ceil(high) - first, 1)
    step = math.ceil(decades / most)
    powers = range(first, first + decades + step, step)
    return [(power, f"10<sup>{power}</sup>".replace("-", "−")) for power in powers]


def _time_ticks(start: float, span: float, calendar: Calendar | None) -> Ticks:
    days = 43_200 * math.ceil(span / 5 / 43_200)
    step = next((each for each in _CLOCK_STEPS if span / each <= 5), days)
    if calendar:
        form = "%H:%M:%S" if step < 60 else "%H:%M" if span <= 86_400 else "%d %b %H:%M"
        times = np.arange(start + -calendar.local(start) % step, start + span + 1e-6, step).tolist()
        return [(time, calendar.date(time + 1e-3).strftime(form)) for time in times]
    multiples = range(math.ceil(start / step), math.floor((start + span) / step) + 1)
    return [
        (i * step, f"{i * step // 3600} h" if step >= 3600 else clock(i * step)) for i in multiples
    ]
