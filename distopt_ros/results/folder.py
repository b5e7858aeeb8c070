"""The output folder of a run."""

import csv
import json
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from distopt_ros.core.arrays import Floats
from distopt_ros.core.errors import InputError
from distopt_ros.files.atomic import PARTIAL_SUFFIX, replacing
from distopt_ros.report.text import summary_text
from distopt_ros.results.record import Event, Record
from distopt_ros.results.summary import FORMAT_VERSION, delivered, plain, summarise

__all__ = ["claim_folder", "read_output", "summarise", "summary_text", "write_output"]

TIMESERIES, SUMMARY, RUN, REPORT = "timeseries.csv", "summary.json", "run.json", "report.html"
_OWN_FILES = (
    *(name + end for name in (TIMESERIES, SUMMARY, RUN, REPORT) for end in ("", PARTIAL_SUFFIX)),
    *("bag/metadata.yaml", "bag/bag_*.mcap", f"bag/{REPORT}", f"bag/*{PARTIAL_SUFFIX}"),
)
_DESCRIPTION = (
    *("scenario", "engine", "signal", "staging", "period", "capacity", "middle"),
    *("names", "kinds", "simulated_devices", "facts"),
)
_PER_INSTANT = (
    *("rounds", "converged", "missed", "squared_error", "squared_optimum"),
    *("shortfall", "latency"),
)
_BLOCK_CELLS = 200_000


def claim_folder(path: Path, *, overwrite: bool) -> None:
    """Create the folder, or empty it of an earlier run if that was asked for."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: this is a file, and the output needs a folder")
    if path.is_dir() and any(path.iterdir()):
        if not overwrite:
            raise InputError(f"{path}: the folder is not empty; choose another or add --overwrite")
        bag = path / "bag"
        if bag.is_symlink():  # What it points to belongs to another run.
            bag.unlink()
        own = {file for pattern in _OWN_FILES for file in path.glob(pattern)}
        if bag.is_dir() and (foreign := set(bag.iterdir()) - own):
            raise InputError(f"{min(foreign)}: distopt did not write this; move it away first")
        for file in own:
            file.unlink()
        if bag.is_dir():
            bag.rmdir()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot create the folder: {error.strerror}") from None


def write_output(folder: Path, record: Record) -> dict[str, Any]:
    """Write the tables of a run and return its summary."""
    folder.mkdir(parents=True, exist_ok=True)
    summary = summarise(record)
    _write_timeseries(folder / TIMESERIES, record)
    run = {"format_version": FORMAT_VERSION, **{key: getattr(record, key) for key in _DESCRIPTION}}
    run |= {"edges": record.edges, "events": [asdict(event) for event in record.events]}
    # The summary comes last, so whoever sees it can read the rest.
    for name, content, indent in ((RUN, plain(run), None), (SUMMARY, summary, 2)):
        with replacing(folder / name) as file:
            file.write(json.dumps(content, indent=indent, allow_nan=False) + "\n")
    return summary


def read_output(folder: Path) -> Record:
    path = folder / RUN
    if not path.is_file():
        raise InputError(f"{folder}: not the output folder of a finished run; it has no {RUN}")
    try:
        run = json.loads(path.read_text("utf-8-sig"))
        if (version := run["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{path}: format {version} is newer than this distopt reads ({FORMAT_VERSION}); "
                "upgrade distopt"
            )
        described = {key: run[key] for key in _DESCRIPTION}
        described["edges"] = [(first, second) for first, second in run["edges"]]
        described["events"] = [Event(**event) for event in run["events"]]
        path = folder / TIMESERIES
        return Record(**described, **_read_timeseries(path, run["names"]))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: {error} is missing") from None
    except (ValueError, TypeError, csv.Error) as error:
        raise InputError(f"{path}: the file is damaged: {error}") from None


def _write_timeseries(path: Path, record: Record) -> None:
    blocks: list[Any] = [record.time, record.target, delivered(record)]
    blocks += [record.setpoints, record.measured, *(getattr(record, x) for x in _PER_INSTANT)]
    blocks += record.curves.values()
    headings = ["time", "target", "delivered"]
    headings += [f"{part}.{name}" for part in ("setpoint", "measured") for name in record.names]
    headings += [*_PER_INSTANT, *(f"curve.{name}" for name in record.curves), "algorithm"]
    quoted = {name: _quoted(name) for name in set(record.algorithms)}
    height = max(1, _BLOCK_CELLS // len(headings))
    with replacing(path) as file:
        file.write(",".join(map(_quoted, headings)) + "\n")
        for start in range(0, len(record.time), height):
            rows = slice(start, start + height)
            numbers = np.column_stack([block[rows] for block in blocks]).tolist()
            for row, algorithm in zip(numbers, record.algorithms[rows], strict=True):
                cells = (",".join(map(repr, row)) + ",").replace("nan", "").replace(".0,", ",")
                file.write(f"{cells}{quoted[algorithm]}\n")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def _read_timeseries(path: Path, names: list[str]) -> dict[str, Any]:
    """Streamed, since a long run of a large fleet exceeds the general table reader's limits."""
    algorithms: list[str] = []
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.reader(file)
        headings = next(reader, [""])[:-1]
        blocks = [np.empty((0, len(headings)))]
        while rows := list(islice(filter(None, reader), 1 + _BLOCK_CELLS // (len(headings) + 1))):
            for number, row in enumerate(rows, len(algorithms) + 2):
                if len(row) != len(headings) + 1:
                    raise InputError(f"{path}, line {number}: the row does not fit the header")
            algorithms += [row.pop() for row in rows]
            blocks.append(np.array([[float(cell or "nan") for cell in row] for row in rows]))
    numbers = np.vstack(blocks)
    index = {heading: position for position, heading in enumerate(headings)}

    def by_agent(part: str) -> Floats:
        return numbers[:, [index[f"{part}.{name}"] for name in names]]

    columns = {name: numbers[:, index[name]].copy() for name in ("time", "target", *_PER_INSTANT)}
    curves = [heading for heading in headings if heading.startswith("curve.")]
    return {
        **columns,
        "converged": columns["converged"] > 0,
        "missed": columns["missed"].astype(np.int64),
        "setpoints": by_agent("setpoint"),
        "measured": by_agent("measured"),
        "algorithms": algorithms,
        "curves": {name.removeprefix("curve."): numbers[:, index[name]].copy() for name in curves},
    }
