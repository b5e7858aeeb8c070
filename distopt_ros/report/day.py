"""The report's sections on a working day: the baseline, the stores, the cars and the hours."""

import numpy as np

from distopt_ros.files.tables.times.stamps import as_stamp
from distopt_ros.report.charts import Line, chart, clock
from distopt_ros.report.markup import MOST_ROWS, BarCell, pair, paragraph, section, table
from distopt_ros.report.text import Summary, cars_text, figure, score_figure
from distopt_ros.results.market.scores import ratio
from distopt_ros.results.model import Results
from distopt_ros.results.record import Session
from distopt_ros.results.summary import delivery, plain

_MOST_STORES, _IN_A_CHART = 24, 6


def site_section(results: Results) -> str:
    body = []
    if results.stations or np.any(results.columns.get("baseline", 0)):
        drawn, declared = -(results.delivered + results.baseline), -results.baseline
        limits, circuits = [], list(results.circuits.values())
        whole = [k for k, each in enumerate(circuits) if len(each["members"]) == len(results.names)]
        for k in whole[:1]:  # With the load that nobody controls, since the limit counts that too.
            drawn, declared = (
                results.imports[:, k],
                declared + (results.imports[:, k] - drawn).round(6),
            )
            limits.append(Line("limit", results.max_imports[:, k], "bad"))
        lines = [*limits, Line("metered", drawn, "main"), Line("baseline", declared, "type1")]
        body.append(chart("The site", results.time, lines, note="kW imported", tall=True))
    charts, shown = [], results.stores[:_MOST_STORES]
    for first in range(0, len(shown), _IN_A_CHART):
        lines = [
            Line(name, 100 * results.charges[:, first + k], f"type{k}")
            for k, name in enumerate(shown[first : first + _IN_A_CHART])
        ]
        charts.append(chart("State of charge", results.time, lines, note="%"))
    body.append(pair(*charts) if len(charts) > 1 else "".join(charts))
    note = "" if results.start is None else f"The run begins at {as_stamp(results.start)}."
    note += f" The first {_MOST_STORES} stores are shown." * (len(shown) < len(results.stores))
    return section("site", "Power and energy", *body, paragraph(note, "note")) if any(body) else ""


def cars_section(results: Results, summary: Summary) -> str:
    if not results.stations:
        return ""

    def share(each: Session) -> float | None:
        need = each.requested_kwh if each.needed_kwh is None else each.needed_kwh
        return plain(ratio(min(each.charged_kwh, need), need)) if need else None

    worst = sorted(
        results.sessions, key=lambda each: round(1 if (x := share(each)) is None else x, 3)
    )
    rows: list[list[str | BarCell]] = [
        [
            each.station,
            *(_when(results, time) for time in (each.arrival, each.departure)),
            *(
                figure(kwh, ".1f")
                for kwh in (each.requested_kwh, each.needed_kwh, each.charged_kwh)
            ),
            BarCell(figure(share(each), ".0%"), share(each) or 0.0),
        ]
        for each in worst[:MOST_ROWS]
    ]
    headings = ["Station", "Arrival", "Departure", "Asked, kWh", "Needed, kWh", "Got, kWh", "Share"]
    note = "The worst served come first. The need of a stay that the run cuts is in proportion. "
    note += "Only a simulated car's is known; any other is compared with what its driver asked for."
    note += f" The table shows the first {MOST_ROWS}." * (len(worst) > MOST_ROWS)
    text = paragraph(cars_text(summary) + ".")
    return section("cars", "Cars", text, table(headings, rows), paragraph(note, "note"))


def hours_section(results: Results) -> str:
    if len(hours := delivery(results).hours()) < (1 if results.offer else 2):
        return ""
    rows: list[list[str | BarCell]] = []
    for hour in hours[:MOST_ROWS]:
        retired, current = plain([hour.pjm_score, hour.pjm_2025_score])
        span = (_when(results, time) for time in (hour.time, hour.time + hour.seconds))
        scores = score_figure(retired), BarCell(score_figure(current), current or 0.0)
        rows.append([*span, f"{hour.capacity:,.6g}", *scores])
    headings = ["From", "Until", "Offered, kW", "Retired rule", "Current rule"]
    note = f"The first {MOST_ROWS} hours." * (len(hours) > MOST_ROWS)
    return section("hours", "Score by hour", table(headings, rows), paragraph(note, "note"))


def _when(results: Results, time: float | None) -> str:
    if time is None:
        return "still there"
    return clock(time) if results.start is None else as_stamp(results.start + time)
