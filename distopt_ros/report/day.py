"""The report's sections on a working day: the baseline, the stores, the cars and the hours."""

import numpy as np

from distopt_ros.files.tables.times.stamps import as_stamp
from distopt_ros.report.charts import Line, chart, clock
from distopt_ros.report.circuits import meter_chart
from distopt_ros.report.market import dollars
from distopt_ros.report.markup import MOST_ROWS, BarCell, pair, paragraph, section, table
from distopt_ros.report.text import cars_text
from distopt_ros.report.words import Summary, figure, score_figure
from distopt_ros.results.market.scores import ratio
from distopt_ros.results.model import Results
from distopt_ros.results.record import Session
from distopt_ros.results.sessions import has_left
from distopt_ros.results.summary import delivery, plain

_MOST_STORES, _IN_A_CHART, _MOST_METERED = 24, 6, 12


def site_section(results: Results) -> str:
    body, calendar = [], results.calendar
    for k, name in enumerate(results.metered[:_MOST_METERED]):
        at = list(results.circuits).index(name)
        series = results.imports[:, at], results.loads[:, k], results.pv[:, k]
        limits = results.max_imports[:, at], results.max_exports[:, at]
        body.append(meter_chart(name, results.time, np.array([*series, *limits]), calendar))
    if not body and (results.stations or np.any(results.columns.get("baseline", 0))):
        drawn, declared = -(results.delivered + results.baseline), -results.baseline
        drawn_limits, circuits = [], list(results.circuits.values())
        whole = [k for k, each in enumerate(circuits) if len(each["members"]) == len(results.names)]
        for k in whole[:1]:  # With the load that nobody controls, since the limit counts that too.
            drawn, declared = (
                results.imports[:, k],
                declared + (results.imports[:, k] - drawn).round(6),
            )
            drawn_limits.append(Line("limit", results.max_imports[:, k], "bad"))
        lines = [*drawn_limits, Line("metered", drawn, "main"), Line("baseline", declared, "type1")]
        body.append(chart("The site", results.time, lines, calendar, note="kW imported", tall=True))
    charts, shown = [], results.stores[:_MOST_STORES]
    for first in range(0, len(shown), _IN_A_CHART):
        lines = [
            Line(name, 100 * results.charges[:, first + k], f"type{k}")
            for k, name in enumerate(shown[first : first + _IN_A_CHART])
        ]
        charts.append(chart("State of charge", results.time, lines, calendar, note="%"))
    body.append(pair(*charts) if len(charts) > 1 else "".join(charts))
    note = f"The run begins at {when(results, float(results.time[0]))}." if calendar else ""
    if any(each.get("actual") for each in results.circuits.values()) and results.simulated_devices:
        note += " The building is simulated."
    note += f" The first {_MOST_STORES} stores are shown." * (len(shown) < len(results.stores))
    return section("site", "Power and energy", *body, paragraph(note, "note")) if any(body) else ""


def cars_section(results: Results, summary: Summary) -> str:
    if not results.stations:
        return ""

    def share(each: Session) -> float | None:
        need = each.requested_kwh if each.needed_kwh is None else each.needed_kwh
        known = need and has_left(each, results)
        return plain(ratio(min(each.charged_kwh, need), need)) if need and known else None

    worst = sorted(
        results.sessions, key=lambda each: round(1 if (x := share(each)) is None else x, 3)
    )
    rows: list[list[str | BarCell]] = [
        [
            each.station,
            when(results, each.arrival),
            when(results, each.departure if has_left(each, results) else None),
            figure(each.requested_kwh, ".1f"),
            figure(each.needed_kwh if has_left(each, results) else None, ".1f"),
            figure(each.charged_kwh, ".1f"),
            BarCell(figure(share(each), ".0%"), share(each) or 0.0),
        ]
        for each in worst[:MOST_ROWS]
    ]
    headings = ["Station", "Arrival", "Departure", "Asked, kWh", "Needed, kWh", "Got, kWh", "Share"]
    note = "The worst served come first. A stay that began before the run needs in proportion. "
    note += "Only a simulated car's is known; any other is compared with what its driver asked for."
    note += f" The table shows the first {MOST_ROWS}." * (len(worst) > MOST_ROWS)
    text = paragraph(cars_text(summary) + ".")
    return section("cars", "Cars", text, table(headings, rows), paragraph(note, "note"))


def hours_section(results: Results, summary: Summary) -> str:
    hours, paid = delivery(results).hours(), summary.get("revenue_by_hour", [])
    if len(hours) < (1 if results.offer or paid else 2):
        return ""
    rows: list[list[str | BarCell]] = []
    for hour in hours[:MOST_ROWS]:
        old, new = plain([hour.pjm_score, hour.pjm_2025_score])
        span = (when(results, time) for time in (hour.time, hour.time + hour.seconds))
        scores = score_figure(old), BarCell(score_figure(new), new or 0.0)
        rows.append([*span, f"{hour.capacity:,.6g}", *scores])
    for row, each in zip(rows, paid, strict=False):
        price = f"{each['price']:,.2f}" + ", assumed" * each["price_assumed"]
        row += [f"{each['credited']:,.4g}", price, dollars(each["revenue"])]
    headings = ["From", "Until", "Offered, kW", "Until October 2025", "2025 rule"]
    headings += ["Paid for, kW", "Price, $/MWh", "Revenue"] * bool(paid)
    note = f"The first {MOST_ROWS} hours." * (len(hours) > MOST_ROWS)
    return section("hours", "Score by hour", table(headings, rows), paragraph(note, "note"))


def when(results: Results, time: float | None) -> str:
    if time is None:
        return "still there"
    return as_stamp(results.calendar.local(time)) if results.calendar else clock(time)
