"""The live page's parts, as HTML from a snapshot. The browser only swaps them in, and plots."""

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from distopt_ros.grid.calendar import Calendar
from distopt_ros.grid.devices import traits_of
from distopt_ros.report.charts import key
from distopt_ros.report.circuits import meter_chart
from distopt_ros.report.live.fleet import FOLLOWING, UNSOLD
from distopt_ros.report.live.health import Level
from distopt_ros.report.live.snapshot import LOST
from distopt_ros.report.markup import BarCell, TonedCell, paragraph, section, table, tiles
from distopt_ros.report.network import draw_network
from distopt_ros.report.verdict import DEVICE_REMARKS
from distopt_ros.report.words import counted, figure, score_figure, some
from distopt_ros.results.market.hours import SHORTEST

_Values = Mapping[str, Any]
_TONES = {Level.OK: "good", Level.WARN: "warn", Level.ERROR: "bad", Level.STALE: "bad"}

_KEYS = key("target", "asked") + key("delivered", "main")
_SHELL = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>distopt</title><link rel="icon" href="data:,">
<link rel="stylesheet" href="uplot.css"><link rel="stylesheet" href="page.css">
<script defer src="uplot.js"></script><script defer src="page.js"></script></head>
<body data-state="{state}"><p id="banner" role="alert"></p><main>
<noscript>This page needs JavaScript.</noscript><div data-part="verdict"></div>
<div data-part="site"></div>
<section id="tracking"><h2>Target and delivered power</h2>
<figure><figcaption><span class=note>kW</span><span class=keys>{keys}</span></figcaption>
<div id="plot"></div></figure></section>
<section id="graph"><h2>Agents and links</h2>
<div class="pair"><div data-part="network"></div><div data-part="agents"></div></div></section>
<div data-part="circuits"></div><div data-part="charge"></div>
<div data-part="cars"></div><div data-part="events"></div>
<footer>Positive power is injection. Times are the site's. Scores are estimates. This page only
listens.</footer></main></body></html>
"""


def shell(state: str) -> str:
    """With the first answer to a browser's questions, so that it never shows an empty page."""
    return _SHELL.format(state=escape(state), keys=_KEYS)


def parts(state: _Values) -> dict[str, str]:
    """By their names in the shell."""
    makers = _verdict, _site, _network, _agents, _circuits, _charge, _cars, _events
    return {make.__name__[1:]: make(state) for make in makers}


def calendar_of(state: _Values) -> Calendar:
    return Calendar(0.0, state["timezone"])


def _site(state: _Values) -> str:
    times, calendar = np.array(state["trace"][0]), calendar_of(state)
    found = (
        meter_chart(k, times, np.array(x, float), calendar) for k, x in state["meters"].items()
    )
    return section("site", "The site", charts) if (charts := "".join(found)) else ""


def _verdict(state: _Values) -> str:
    raised = _raised(state)
    calm = [(Level.OK, state["alarms"][0]["words"][-1])] * (state["starting"] or not raised)
    (level, headline), *rest = calm + raised
    tone = _TONES[level] if level or headline in (FOLLOWING, UNSOLD) else "neutral"
    about = f"{state['scenario']} · {counted(len(state['agents']), 'agent')} · live"
    basis = f"{DEVICE_REMARKS[state['devices']][1]} Signal: {state['signal']}.".lstrip()
    return (
        f'<section id="verdict" style="--tone:var(--{tone})">{paragraph(about, "note")}'
        f"<h1>{escape(headline[:1].upper() + headline[1:])}</h1>"
        f"<p>{escape('; '.join(text for _, text in rest))}</p>{_tiles(state)}{paragraph(basis)}"
        "</section>"
    )


def _raised(state: _Values) -> list[tuple[Level, str]]:
    """The gravest first. A full circuit is ordinary, unless it keeps the fleet off its target."""
    fleet, *others = state["alarms"]
    if "instant" in fleet["values"]:  # Otherwise no loading is known, and the fleet says why.
        others += [x for x in state["circuits"] if not _words(x).startswith("full")]
    raised = [(fleet["level"], word) for word in fleet["words"] if fleet["level"]]
    for level, how in ((Level.STALE, "silent"), (Level.ERROR, "with lost devices")):
        raised += _agents_at(state, level, how)
    raised += [(x["level"], f"{x['subject']}: {_words(x)}") for x in others if x["level"]]
    raised += _agents_at(state, Level.WARN, "troubled")
    return sorted(raised, key=lambda each: each[0] == Level.WARN)


def _agents_at(state: _Values, level: Level, how: str) -> list[tuple[Level, str]]:
    names = [each["subject"] for each in state["agents"] if each["level"] == level]
    return [(level, f"{counted(len(names), 'agent')} {how}: {some(names)}")] * bool(names)


def _tiles(state: _Values) -> str:
    agents, figures = state["agents"], state["figures"]
    current = state["alarms"][0]["level"] != Level.STALE
    target, delivered = (
        values[-1] if values and current else None for values in state["trace"][1:]
    )
    over = f"last {max(round(figures['seconds'] / 60), 1)} min"
    if assumed := figures.get("assumed_share"):
        over += f", {max(assumed, 0.01):.0%} not metered"
    items = [
        ("Target", figure(target, ",.1f"), "kW"),
        ("Delivered", _known(delivered, ",.1f"), "kW"),
        ("Tracking RMSE", figure(figures["rmse"]), f"relative, {over}"),
    ]
    for name, rule in (("pjm_score", "to Oct 2025"), ("pjm_2025_score", "2025 rule")):
        early = figures[name] is None and figures["seconds"] <= SHORTEST
        remark = "needs 10 min" if early else figures.get("unscored", over)
        items.append((f"PJM, {rule}", score_figure(figures[name]), remark))
    if state["sells_nothing"] and state["circuits"]:
        first = state["circuits"][0]
        items = [
            ("Import", _known(first["values"]["import (kW)"], ",.1f"), f"kW, {first['subject']}"),
            ("Limit", figure(first["values"]["max_import (kW)"], ",.1f"), "kW"),
        ]
    answering = sum(each["level"] != Level.STALE for each in agents)
    return tiles([*items, ("Agents", f"{answering} of {len(agents)}", "answering")])


def _network(state: _Values) -> str:
    colours = {each["subject"]: _TONES[each["level"]] for each in state["agents"]}
    up, down = ([(a, b) for a, b, lost in state["links"] if lost == x] for x in (False, True))
    keys = (
        key("well", "good") + key("troubled", "warn") + key("silent, lost, or a link down", "bad")
    )
    return f"<figure>{draw_network(colours, up, down)}<figcaption>{keys}</figcaption></figure>"


def _agents(state: _Values) -> str:
    worst = sorted(state["agents"], key=lambda each: -each["level"])
    rows = [
        [
            each["subject"],
            _state(each),
            figure(each["values"].get("setpoint (kW)"), ",.1f"),
            _known(each["measured"], ",.1f"),
            traits_of(each["kind"]).label,
        ]
        for each in worst
    ]
    return table(["Agent", "State", "Set, kW", "Metered", "Devices"], rows)


def _circuits(state: _Values) -> str:
    rows = []
    for each in state["circuits"]:
        drawn, *limits = (
            each["values"][f"{x} (kW)"] for x in ("import", "max_import", "max_export")
        )
        limit = limits[drawn is not None and drawn < 0]
        loading = abs(drawn) / limit if drawn is not None and limit else None
        powers = [_known(drawn, ",.1f"), figure(limit, ",.1f")]
        bar = "unknown" if drawn is None else _bar(loading)
        rows.append([each["subject"].partition(" ")[2], _state(each), bar, *powers])
    found = table(["Circuit", "State", "Loading", "Import, kW", "Limit, kW"], rows)
    return section("circuits", "Circuits", found) if rows else ""


def _charge(state: _Values) -> str:
    stores = (each for each in state["agents"] if each["subject"] in state["stores"])
    rows = [
        [each["subject"], "unknown" if each["charge"] is None else _bar(each["charge"])]
        for each in stores
    ]
    return section("charge", "State of charge", table(["Agent", "Charge"], rows)) if rows else ""


def _cars(state: _Values) -> str:
    if not state["stations"]:
        return ""
    rows = [_car(car, calendar_of(state)) for car in state["cars"]]
    headings = ["Station", "Arrival", "To leave", "Asked, kWh", "Got, kWh", "Share", "State"]
    lost = state["lost_stations"]
    known = counted(state["cars_known"], "known car" if lost else "car")
    text = f"{known} at {counted(state['stations'], 'station')}" + f"; {lost:,} lost" * bool(lost)
    return section("cars", "Cars", paragraph(f"{text}."), table(headings, rows) if rows else "")


def _car(car: _Values, calendar: Calendar) -> list[str | BarCell | TonedCell]:
    times = [_time(car[key], calendar, "%a %H:%M") for key in ("arrival", "stated_departure")]
    said = [*times, figure(car["requested_kwh"], ".1f")]
    if car["state"] == LOST:
        said = ["unknown"] * 3 if car["arrival"] is None else said
        return [car["station"], *said, "unknown", "unknown", TonedCell(LOST, "bad")]
    share = _bar(car["charged_kwh"] / car["requested_kwh"] if car["requested_kwh"] else None)
    return [car["station"], *said, figure(car["charged_kwh"], ".1f"), share, car["state"]]


def _events(state: _Values) -> str:
    calendar = calendar_of(state)
    rows = [
        [_time(time, calendar, "%d %b %H:%M:%S"), source, text]
        for time, source, text in state["events"]
    ]
    listed = table(["Time", "Source", "Event"], rows, "prose")
    return section("events", "Events", listed if rows else paragraph("None.", "note"))


def _words(alarm: _Values) -> str:
    return "; ".join(alarm["words"])


def _state(alarm: _Values) -> TonedCell:
    return TonedCell(_words(alarm), _TONES[alarm["level"]])


def _known(value: float | None, form: str) -> str:
    return "unknown" if value is None else figure(value, form)


def _bar(share: float | None) -> BarCell:
    return BarCell(figure(share, ".0%"), share or 0.0)


def _time(time: float | None, calendar: Calendar, form: str) -> str:
    return "not said" if time is None else calendar.date(time).strftime(form)
