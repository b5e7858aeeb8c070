"""The output folder of a run."""

import csv
import itertools
import json
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from distopt_ros.core import InputError
from distopt_ros.files.atomic import PARTIAL_SUFFIX, replacing
from distopt_ros.results.model import Event, Overview, Results
from distopt_ros.results.rows import COLUMNS
from distopt_ros.results.sessions import HEADINGS, Session, write_sessions
from distopt_ros.results.summary import FORMAT_VERSION, plain
from distopt_ros.solving.kinds import CONVEX, NESTED

TIMESERIES, SUMMARY, RUN, REPORT = "timeseries.csv", "summary.json", "run.json", "report.html"
SESSIONS = "sessions.csv"
_OWN_FILES = (
    *(name + end for name in (TIMESERIES, SUMMARY, RUN, REPORT) for end in ("", PARTIAL_SUFFIX)),
    *("bag/metadata.yaml", "bag/bag_*.mcap", f"bag/{REPORT}", f"bag/*{PARTIAL_SUFFIX}"),
)
_DESCRIPTION = (*(each.name for each in fields(Overview)), "engine", "problem", "facts")
_LATER = [each.name for each in fields(Overview) if each.kw_only]  # An older run.json lacks them.
_FIRST_COLUMNS = 12  # A run.json that lists no columns has these. Later ones go after them.
_BLOCK_CELLS = 200_000


def output_folder(out: str | Path | None, scenario: str, overwrite: bool) -> Path:
    """Claim the folder that was asked for, or make a new one under out/."""
    if out is not None:
        claim_folder(Path(out), overwrite=overwrite)
        return Path(out)
    stem = re.sub(r"[^\w-]+", "_", scenario)[:60] + time.strftime("-%Y%m%d-%H%M%S")
    for copy in itertools.count(1):
        folder = Path("out", stem if copy == 1 else f"{stem}-{copy}")
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            if not Path("out").is_dir():
                raise
    return folder


def claim_folder(path: Path, *, overwrite: bool) -> None:
    """Create the folder, or empty it of an earlier run if that was asked for."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: this is a file, and the output needs a folder")
    if path.is_dir():
        with occupying(path):
            _empty(path, overwrite)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot create the folder: {error.strerror}") from None


@contextmanager
def occupying(folder: Path) -> Iterator[None]:
    """While a run occupies its folder, no other can claim it."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # Any other is a file system without locks.
            if isinstance(error, BlockingIOError):
                raise InputError(
                    f"{folder}: a running fleet writes here; choose another folder"
                ) from None
        yield
    finally:
        os.close(descriptor)


def _empty(path: Path, overwrite: bool) -> None:
    if any(path.iterdir()):
        if not overwrite:
            raise InputError(f"{path}: the folder is not empty; choose another or add --overwrite")
        bag = path / "bag"
        if bag.is_symlink():  # What it points to belongs to another run.
            bag.unlink()
        own = {file for pattern in _OWN_FILES for file in path.glob(pattern)}
        # The same name may be a user's own input, which has other columns.
        own |= {path / SESSIONS} if _wrote_sessions(path) else set()
        foreign = {*path.glob(SESSIONS), *(bag.iterdir() if bag.is_dir() else ())} - own
        if foreign:
            raise InputError(f"{min(foreign)}: distopt did not write this; move it away first")
        for file in own:
            file.unlink()
        if bag.is_dir():
            bag.rmdir()


def _wrote_sessions(folder: Path) -> bool:
    try:
        with (folder / SESSIONS).open("rb") as file:
            return file.readline(100).strip() == ",".join(HEADINGS).encode()
    except OSError:
        return False


def write_output(folder: Path, results: Results) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    _write_timeseries(folder / TIMESERIES, results)
    if results.stations:
        write_sessions(folder / SESSIONS, results)
    run = {"format_version": FORMAT_VERSION, **{key: getattr(results, key) for key in _DESCRIPTION}}
    run |= {"columns": list(results.columns), "events": [asdict(event) for event in results.events]}
    run["sessions"] = [asdict(session) for session in results.sessions]
    # The summary comes last, so whoever sees it can read the rest.
    for name, content, indent in ((RUN, plain(run), None), (SUMMARY, results.summary, 2)):
        with replacing(folder / name) as file:
            file.write(json.dumps(content, indent=indent, allow_nan=False) + "\n")


def read_output(folder: Path) -> Results:
    path = folder / RUN
    try:
        run = json.loads(path.read_text("utf-8-sig"))
        if (version := run["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{path}: format {version} is newer than this distopt reads ({FORMAT_VERSION}); "
                "upgrade distopt"
            )
        # Where run.json names no problem, only a nested one has the fact x.
        run.setdefault("problem", NESTED.name if "x" in run["facts"] else CONVEX.name)
        written = run.get("columns", [column.name for column in COLUMNS[:_FIRST_COLUMNS]])
        described = {key: run[key] for key in _DESCRIPTION if key in run or key not in _LATER}
        described["sessions"] = [Session(**session) for session in run.get("sessions", ())]
        described["edges"] = [(first, second) for first, second in run["edges"]]
        described["events"] = [Event(**event) for event in run["events"]]
        path = folder / TIMESERIES
        return Results(**described, **_read_timeseries(path, written, run))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: {error} is missing") from None
    except (ValueError, TypeError, csv.Error) as error:
        raise InputError(f"{path}: the file is damaged: {error}") from None


def _write_timeseries(path: Path, results: Results) -> None:
    columns = [column for column in COLUMNS if column.name in results.columns]
    blocks = [*(results.columns[column.name] for column in columns), *results.curves.values()]
    headings = [heading for column in columns for heading in column.headings(vars(results))]
    headings += [*(f"curve.{name}" for name in results.curves), "algorithm"]
    quoted = {name: _quoted(name) for name in set(results.algorithms)}
    height = max(1, _BLOCK_CELLS // len(headings))
    with replacing(path) as file:
        file.write(",".join(map(_quoted, headings)) + "\n")
        for start in range(0, len(results.time), height):
            rows = slice(start, start + height)
            numbers = np.column_stack([block[rows] for block in blocks]).tolist()
            for row, algorithm in zip(numbers, results.algorithms[rows], strict=True):
                cells = (",".join(map(repr, row)) + ",").replace("nan", "").replace(".0,", ",")
                file.write(f"{cells}{quoted[algorithm]}\n")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def _read_timeseries(path: Path, written: list[str], run: dict[str, Any]) -> dict[str, Any]:
    """Streamed, since a long run of a large fleet exceeds the general table reader's limits."""
    algorithms: list[str] = []
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.reader(file)
        headings = next(reader, [""])[:-1]
        blocks = [np.empty((0, len(headings)))]
        while rows := list(
            itertools.islice(filter(None, reader), 1 + _BLOCK_CELLS // (len(headings) + 1))
        ):
            for number, row in enumerate(rows, len(algorithms) + 2):
                if len(row) != len(headings) + 1:
                    raise InputError(f"{path}, line {number}: the row does not fit the header")
            algorithms += [row.pop() for row in rows]
            blocks.append(np.array([[float(cell or "nan") for cell in row] for row in rows]))
    numbers = np.vstack(blocks)
    index = {heading: position for position, heading in enumerate(headings)}
    columns: dict[str, Any] = {}
    for column in (column for column in COLUMNS if column.name in written):
        values = numbers[:, [index[heading] for heading in column.headings(run)]]
        columns[column.name] = (values if column.prefix else values[:, 0]).astype(column.dtype)
    named = [heading for heading in headings if heading.startswith("curve.")]
    curves = {name.removeprefix("curve."): numbers[:, index[name]] for name in named}
    return {"columns": columns, "algorithms": algorithms, "curves": curves}
