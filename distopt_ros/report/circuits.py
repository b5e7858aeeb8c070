"""The report's section on circuits."""

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.grid.calendar import Calendar
from distopt_ros.report.charts import Line, chart
from distopt_ros.report.markup import pair, paragraph, section, table
from distopt_ros.report.words import Summary, figure
from distopt_ros.results.model import Results

_MOST_CHARTED = 12


def circuits_section(results: Results, summary: Summary) -> str:
    if not results.circuits:
        return ""
    figures = summary["circuits"]
    headings = [
        "Circuit",
        "Peak import, kW",
        "Peak loading",
        "Unknown",
        "Overloaded",
        "By up to, kW",
        "For up to, s",
    ]
    rows = [
        [
            name,
            figure(each["peak_import"], ",.1f"),
            figure(each["peak_loading"], ".1%"),
            f"{each['unmetered_instants']:,}",
            figure(None if each["overload_max"] is None else each["overload_instants"], ","),
            figure(each["overload_max"], ".3g"),
            figure(None if each["overload_max"] is None else each["overload_longest"], ",.6g"),
            f"{each['shortfall_instants']:,}",
            figure(each["peak_price"], ".3g"),
        ]
        for name, each in figures.items()
    ]
    loadings = [each["peak_loading"] or 0 for each in figures.values()]
    charted = sorted(np.argsort(loadings, kind="stable")[::-1][:_MOST_CHARTED].tolist())
    note = "Unknown loadings, overloads and shortfalls are counted in instants. Without a meter, "
    note += "a circuit's own load is assumed, or simulated. A price is what a full circuit adds "
    note += "to its members' price; there is none while the target is out of reach."
    note += f" The charts show the {_MOST_CHARTED} most loaded." * (len(rows) > _MOST_CHARTED)
    charts = [part for k in charted for part in _charts(results, k, rows[k][0])]
    body = table([*headings, "Caused a shortfall", "Peak price"], rows), paragraph(note, "note")
    return section("circuits", "Circuits", *body, pair(*charts))


def meter_chart(name: str, time: Floats, series: Floats, calendar: Calendar | None) -> str:
    """`series` are the circuit's import, its net load, the PV in that, and its two limits."""
    imports, loads, pv, max_import, max_export = series
    lines = [Line("limit", max_import, "bad")]
    lines += [Line("", -max_export, "bad")] if (imports < 0).any() else []
    if np.isfinite(pv).any():
        lines += [Line("building", loads + pv, "asked"), Line("PV", -pv, "type2")]
    else:
        lines.append(Line("building less PV", loads, "asked"))
    lines += [Line("devices", imports - loads, "type1"), Line("meter", imports, "main")]
    return chart(f"Circuit {name}", time, lines, calendar, note="kW imported", tall=True)


def _charts(results: Results, circuit: int, name: str) -> list[str]:
    imports, limit = results.imports[:, circuit], results.max_imports[:, circuit]
    lines = [Line("limit", limit, "bad"), Line("metered", imports, "main")]
    if (imports < 0).any():
        lines.insert(1, Line("", -results.max_exports[:, circuit], "bad"))
    price = [Line("", results.circuit_prices[:, circuit], "main")]
    return [
        chart(name, results.time, lines, results.calendar, note="kW imported"),
        chart(f"{name}: price", results.time, price, results.calendar, note="per kW"),
    ]
