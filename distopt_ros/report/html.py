"""The report.html of a run."""

from collections import Counter
from itertools import chain
from pathlib import Path

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.files.tables.times.stamps import as_stamp
from distopt_ros.grid.devices import traits_of
from distopt_ros.grid.estimation.response import Behaviour
from distopt_ros.report.charts import Line, chart, key
from distopt_ros.report.circuits import circuits_section
from distopt_ros.report.day import cars_section, hours_section, site_section, when
from distopt_ros.report.market import prices_text
from distopt_ros.report.markup import MOST_ROWS, pair, paragraph, section, table, write_page
from distopt_ros.report.network import draw_network
from distopt_ros.report.style import colour_of
from distopt_ros.report.verdict import verdict
from distopt_ros.report.words import Summary, counted, figure, score_figure
from distopt_ros.results.ledger import UNLISTED
from distopt_ros.results.model import Results
from distopt_ros.results.summary import device_types, type_totals
from distopt_ros.solving.kinds import kind_of

_LONG_RUN = 7200.0  # s, beyond which single movements are too narrow to see
_CLOSE_UP = 1800.0  # s


def write_report(path: Path, results: Results) -> None:
    summary = results.summary
    if not kind_of(results.problem).scored:
        parts = [
            section("progress", "Progress", pair(*_curves(results))),
            _solver(results, summary),
        ]
    else:
        parts = [_tracking(results, summary), site_section(results)]
        parts = parts[::-1] if results.sold.sells_nothing else parts
        parts += [
            circuits_section(results, summary),
            _scores(summary),
            hours_section(results, summary),
        ]
        parts += [cars_section(results, summary), _behaviour(results), _solver(results, summary)]
    parts = [verdict(results, summary), *parts, _graph(results), _events(results, summary)]
    times = "count from the signal's start, as m:ss or h:mm:ss"
    if calendar := results.calendar:
        times = "are the site's" + (f", in {results.timezone}" if results.timezone else "")
        times += f". Its time 0 is {as_stamp(calendar.local(0))}"
    footer = f"Times {times}. Positive power is injection."
    write_page(path, f"{results.scenario}: distopt report", parts, footer)


def _tracking(results: Results, summary: Summary) -> str:
    total, marks = results.delivered, [event.time for event in results.events]

    def whole_fleet(title: str, rows: slice) -> str:
        lines = [
            Line("target", results.target[rows], "asked"),
            Line("delivered", total[rows], "main"),
        ]
        return chart(
            title, results.time[rows], lines, results.calendar, note="kW", tall=True, marks=marks
        )

    body, rows, detail = whole_fleet("Whole fleet", slice(None)), slice(None), "By device type."
    if len(total) * results.period > _LONG_RUN:
        rows = _worst_stretch(total - results.target, max(2, round(_CLOSE_UP / results.period)))
        body += whole_fleet("The half hour with the largest error", rows)
        detail = "By device type, in that half hour. The figures are for the whole run."
    by_type = []
    for kind in device_types(results):
        told, given = type_totals(results, kind)
        figures = summary["device_types"][kind]
        note = f"kW · RMSE {figure(figures['rmse'], '.2f')}"
        note += f" · delay {figures['delay']:g} s" if figures["delay"] else ""
        lines = [Line("", told[rows], "asked"), Line("", given[rows], colour_of(kind))]
        by_type.append(
            chart(traits_of(kind).label, results.time[rows], lines, results.calendar, note=note)
        )
    body += paragraph(
        f"{detail} Setpoints are grey, and delivered power is in colour.", "note"
    ) + pair(*by_type)
    return section("tracking", "Target and delivered power", body)


def _worst_stretch(error: Floats, length: int) -> slice:
    running = np.cumsum(np.r_[0, np.nan_to_num(error) ** 2])
    start = int(np.argmax(running[length:] - running[:-length]))
    return slice(start, start + length)


def _scores(summary: Summary) -> str:
    if summary["pjm_score"] is None:
        return ""
    rules = {
        "pjm": "PJM, until October 2025",
        "pjm_2025": "PJM, 2025 rule",
        "thesis": "Anderson's thesis",
    }
    rows = [
        [name, score_figure(summary[f"{rule}_score"])]
        + [
            figure(summary[part]) if (part := f"{rule}_{each}_score") in summary else ""
            for each in ("correlation", "delay", "precision")
        ]
        for rule, name in rules.items()
    ]
    note = f"The signal's mileage is {figure(summary['mileage'], ',.1f')} times the capacity."
    if summary.get("revenue_per_day") is not None:
        note += " A day's and a year's revenue are projected, as if every offered hour went as "
        note += f"these did. Prices are {prices_text(summary)}."
    scores = table(["Rule", "Score", "Correlation", "Delay", "Precision"], rows)
    return section("scores", "Estimated scores", scores, paragraph(note, "note"))


def _behaviour(results: Results) -> str:
    known, rows = results.facts.get("behaviour", {}), []
    for name in (name for name in results.names if name in known):
        each = Behaviour(**known[name])
        learned = [f"{each.delay:g} s", f"{each.gain:.2f}"] if each.learned else ["not yet"] * 2
        rows.append(
            [name, f"{each.configured_delay:g} s", *learned, "yes" if each.following else "no"]
        )
    if not rows:
        return ""
    note = "As each agent's own meter had shown by the end. An entry's gain is 1."
    note += f" The table shows the first {MOST_ROWS}." * (len(rows) > MOST_ROWS)
    headings = ["Agent", "Configured delay", "Learned delay", "Learned gain", "Following"]
    found = table(headings, rows[:MOST_ROWS])
    return section("behaviour", "How the devices behaved", found, paragraph(note, "note"))


def _solver(results: Results, summary: Summary) -> str:
    rows = [
        [
            name,
            f"{each['instants']:,}",
            figure(each["nmse"], ".2g"),
            figure(each["rounds_mean"], ",.1f"),
            figure(each["rounds_max"], ",.0f"),
            f"{each['unconverged_instants']:,}",
        ]
        for name, each in summary["algorithms"].items()
    ]
    headings = ["Algorithm", "Instants", "NMSE", "Mean rounds", "Most rounds", "Not converged"]
    optimum = results.squared_optimum[np.isfinite(results.squared_optimum)]
    error = results.squared_error / (optimum.mean() if optimum.any() else np.nan)
    charts = [
        _single(results, "Error", error, "squared, over the optimum's mean square", True),
        _single(results, "Rounds", results.rounds, "of messages between neighbours"),
        _single(results, "Latency", results.latency * 1000, "ms from reference to last setpoint"),
    ]
    if summary["shortfall_instants"]:
        charts.append(
            _single(results, "Shortfall", results.shortfall, "kW beyond the fleet's reach")
        )
    if kind_of(results.problem).scored:
        charts += _curves(results)
    return section("solver", "Solver", table(headings, rows), pair(*charts))


def _single(results: Results, title: str, values: Floats, note: str = "", log: bool = False) -> str:
    return chart(
        title,
        results.time,
        [Line("", values, "main")],
        results.calendar,
        note=note,
        logarithmic=log,
    )


def _curves(results: Results) -> list[str]:
    return [
        _single(results, name.replace("_", " ").capitalize(), values, log=name == "disagreement")
        for name, values in results.curves.items()
    ]


def _graph(results: Results) -> str:
    degrees = Counter(chain.from_iterable(results.edges))
    rows = []
    for agent, name in enumerate(results.names[:MOST_ROWS]):
        setpoints = results.setpoints[:, agent]
        given = setpoints[np.isfinite(setpoints)]
        used = f"{given.min():,.1f} to {given.max():,.1f}" if given.size else "none"
        rows.append([name, traits_of(results.kinds[agent]).label, f"{degrees[name]:,}", used])
    about = f"{counted(len(results.names), 'agent')} and {counted(len(results.edges), 'link')}."
    about += f" The table shows the first {MOST_ROWS}." * (len(results.names) > MOST_ROWS)
    keys = "".join(key(traits_of(kind).label, colour_of(kind)) for kind in device_types(results))
    colours = dict(zip(results.names, map(colour_of, results.kinds), strict=True))
    drawing = (
        f"<figure>{draw_network(colours, results.edges)}<figcaption>{keys}</figcaption></figure>"
    )
    agents = table(["Agent", "Devices", "Links", "Setpoints, kW"], rows)
    return section("graph", "Communication graph", paragraph(about, "note"), pair(drawing, agents))


def _events(results: Results, summary: Summary) -> str:
    if not results.events:
        return section("events", "Events", paragraph("None.", "note"))
    rows = [
        [when(results, event.time), event.source, event.text]
        for event in results.events[:MOST_ROWS]
    ]
    count = len(results.events) + summary.get(UNLISTED, 0)
    note = f"The first {len(rows):,} of {count:,}." * (count > len(rows))
    events = table(["Time", "Source", "Event"], rows, "prose")
    return section("events", "Events", paragraph(note, "note"), events)
