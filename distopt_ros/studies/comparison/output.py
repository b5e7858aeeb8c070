"""A comparison's folder: the traces, the summary and the report."""

import csv
import json
from pathlib import Path

import numpy as np

from distopt_ros.files.atomic import replacing
from distopt_ros.files.tables.graphs import guarded
from distopt_ros.report.charts import Band, band_chart
from distopt_ros.report.markup import paragraph, section, table, write_page
from distopt_ros.report.style import PALETTE
from distopt_ros.report.words import counted
from distopt_ros.results.folder import REPORT, output_folder
from distopt_ros.studies.comparison import tables
from distopt_ros.studies.comparison.model import Comparison, Trace

TRACES, SUMMARY = "traces.csv", "comparison.json"
_FLOOR, _ROOF = 1e-14, 1e2  # of the NMSE that the charts show
_POINTS = 500  # of a curve
_COUNTS = {"rounds": tables.ROUNDS, "messages": tables.MESSAGES}


def write_comparison(
    comparison: Comparison, folder: str | Path | None = None, overwrite: bool = False
) -> Path:
    """By default in a new folder under out/."""
    claimed = output_folder(folder, "compare", overwrite)
    with replacing(claimed / TRACES) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["algorithm", "seed", "round", "messages", "nmse"])
        for trace in comparison.traces:
            points = (each.tolist() for each in (trace.rounds, trace.messages, trace.nmse))
            run = guarded(trace.algorithm), trace.seed
            writer.writerows((*run, *point) for point in zip(*points, strict=True))
    with replacing(claimed / SUMMARY) as file:
        file.write(json.dumps(comparison.summary, indent=2, allow_nan=False) + "\n")
    parts = [_heading(comparison), _curves(comparison), _tables(comparison)]
    footer = "NMSE is the sum of the setpoints' squared errors over that of the answer's squares."
    write_page(claimed / REPORT, "distopt compare", parts, footer)
    return claimed


def _heading(comparison: Comparison) -> str:
    given = comparison.settings
    facts = [
        f"{counted(given['agents'], 'agent')}, with a demand of {given['demand']:.9g}",
        f"graph: {', '.join(given['graphs'])}",
        counted(len(given["seeds"]), "seed"),
        f"at most {given['max_rounds']:,} rounds",
        *(
            name if value is True else f"{name}: {value}"
            for name, value in given["conditions"].items()
        ),
        *(f"{key}={value}" for key, value in given["options"].items()),
    ]
    return (
        '<section id="verdict" style="--tone:var(--neutral)"><h1>Algorithms compared</h1>'
        + paragraph(" · ".join(facts))
        + paragraph("Each run is simulated, and starts cold.", "note")
        + "".join(paragraph(text, "warning") for text in tables.failures(comparison))
        + "</section>"
    )


def _curves(comparison: Comparison) -> str:
    charts = [
        band_chart(
            f"NMSE against {count}",
            [_band(k, traces, count) for k, traces in enumerate(comparison.algorithms.values())],
            floor=_FLOOR,
            roof=_ROOF,
        )
        for count in _COUNTS
    ]
    note = (
        "A line is the median over the seeds, and its band holds them all. Seeds that draw nothing "
        "give no band. A message goes from one agent to one neighbour, and may be of any length."
    )
    aims = (paragraph(text, "note") for text in tables.other_aims(comparison))
    return section("curves", "Error", paragraph(note, "note"), *charts, *aims)


def _band(position: int, traces: list[Trace], count: str) -> Band:
    """A run that has ended keeps its last error."""
    label, (turn, colour) = tables.starred(traces), divmod(position, len(PALETTE))
    curves = [(np.maximum(getattr(t, count), 1), t.nmse) for t in traces if len(t.nmse)]
    if not curves:
        return Band(label, np.empty(0), np.empty((3, 0)), PALETTE[colour])
    ends = np.concatenate([x[[0, -1]] for x, _ in curves])
    grid = np.geomspace(ends.min(), ends.max(), _POINTS).round()
    errors = [y[np.maximum(np.searchsorted(x, grid, "right") - 1, 0)] for x, y in curves]
    ranked = np.sort(np.nan_to_num(errors, nan=_ROOF), axis=0)[[0, len(curves) // 2, -1]]
    shown = slice(np.flatnonzero(ranked[-1] > _FLOOR).max(initial=0) + 2)
    return Band(label, grid[shown], ranked[:, shown], PALETTE[colour], dashed=bool(turn % 2))


def _tables(comparison: Comparison) -> str:
    note = (
        "The count from which the error stays within each NMSE: the median over the seeds, and "
        "their range. A dash is never. Stopping tests are counted too."
    )
    sections = []
    for name, count in _COUNTS.items():
        headings, *rows = tables.to_accuracy(comparison, count, ranges=True)
        title = f"{name.capitalize()} to each accuracy"
        sections.append(
            section(name, title, paragraph(note, "note"), table(headings, rows, "ranges"))
        )
    return "\n".join(sections)
