"""The output folder of a run."""

import csv
import itertools
import json
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from distopt_ros.core import InputError
from distopt_ros.files.atomic import PARTIAL_SUFFIX, replacing
from distopt_ros.results.model import Results, upgraded
from distopt_ros.results.record import Event, Overview, Session
from distopt_ros.results.rows import COLUMNS
from distopt_ros.results.sessions import HEADINGS, write_sessions
from distopt_ros.results.storage.archive import EARLIER, Archive
from distopt_ros.results.storage.timeseries import read_timeseries, write_timeseries
from distopt_ros.results.summary import FORMAT_VERSION, plain
from distopt_ros.solving.kinds import CONVEX, NESTED

TIMESERIES, SUMMARY, RUN, REPORT = "timeseries.csv", "summary.json", "run.json", "report.html"
SESSIONS, BAG = "sessions.csv", "bag"
PARTS_VERSION = (
    2  # of a run.json whose rows may be in several parts, have gaps or end in a torn one
)
_NAMES = (TIMESERIES, SUMMARY, RUN, REPORT)
_OWN_FILES = (*_NAMES, *(name + PARTIAL_SUFFIX for name in (*_NAMES, SESSIONS)))
ROWS = Archive("rows", (*_OWN_FILES, SESSIONS))
BAGS = Archive(BAG, ("metadata.yaml", "bag_*.mcap", REPORT, f"*{PARTIAL_SUFFIX}"))
_DESCRIPTION = (
    *(each.name for each in fields(Overview)),
    "engine",
    "problem",
    "facts",
    "began",
    "offset",
)
_LATER = [each.name for each in fields(Results) if each.kw_only]  # An older run.json lacks them.
_FIRST_COLUMNS = 12  # A run.json that lists no columns has these. Later ones go after them.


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
        bag = path / BAG
        if bag.is_symlink():  # What it points to belongs to another run.
            bag.unlink()
        own = {file for pattern in _OWN_FILES for file in path.glob(pattern)}
        own.update(BAGS.files(bag))
        # The same name may be a user's own input, which has other columns.
        own |= {path / SESSIONS} if _wrote_sessions(path) else set()
        foreign = {*path.glob(SESSIONS), *(bag.iterdir() if bag.is_dir() else ())} - own
        if foreign:
            raise InputError(f"{min(foreign)}: distopt did not write this; move it away first")
        for file in own:
            file.unlink()
        if bag.is_dir():
            bag.rmdir()
        for archive in (ROWS, BAGS):
            for part in archive.parts(path):
                archive.remove(part)
        with suppress(OSError):  # It is absent, or a user has put something there.
            (path / EARLIER).rmdir()


def require_resumable(path: Path, overview: Overview, engine: str) -> None:
    """Refuse to move or replace what is not ours, or to join simulated rows to live ones."""
    if (path / RUN).exists():
        run = read_run(path)
        before = _origin(run["engine"], run["simulated_devices"], run.get("mixed_devices", False))
        if before != (now := _origin(engine, overview.simulated_devices, overview.mixed_devices)):
            raise InputError(
                f"{path}: its rows are from {before}, and this run's would be from {now}; "
                "choose another folder"
            )
    elif (path / TIMESERIES).exists():
        raise InputError(f"{path / TIMESERIES}: it has no {RUN} beside it; move it away first")
    if (path / SESSIONS).exists() and not _wrote_sessions(path):
        raise InputError(f"{path / SESSIONS}: distopt did not write this; move it away first")
    if (path / EARLIER).is_symlink():
        raise InputError(f"{path / EARLIER}: it must be a folder, and not a link")


def _origin(engine: str, simulated: bool | None, mixed: bool) -> str:
    devices = "partly simulated" if mixed else "simulated" if simulated else "connected"
    return f"a live run with {devices} devices" if engine == "ros" else "the simulator"


def _wrote_sessions(folder: Path) -> bool:
    try:
        with (folder / SESSIONS).open("rb") as file:
            return file.readline(100).strip() == ",".join(HEADINGS).encode()
    except OSError:
        return False


def write_output(folder: Path, results: Results) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_timeseries(folder / TIMESERIES, results)
    write_description(folder, results, run_text(results, {}, plain_format=True))
    write_summary(folder, results)


def write_summary(folder: Path, results: Results) -> None:
    """It comes last, so whoever sees it can read the rest."""
    with replacing(folder / SUMMARY) as file:
        file.write(json.dumps(results.summary, indent=2, allow_nan=False) + "\n")


def description(results: Results) -> dict[str, Any]:
    """All but the rows, in JSON's types."""
    run = {key: getattr(results, key) for key in _DESCRIPTION}
    run |= {"columns": list(results.columns), "events": list(map(vars, results.events))}
    return plain(run | {"sessions": list(map(vars, results.sessions))})


def run_text(results: Results, more: dict[str, Any], plain_format: bool) -> str:
    """A folder in the plain format is one finished part, with a row for every instant."""
    version = {"format_version": FORMAT_VERSION if plain_format else PARTS_VERSION}
    return json.dumps(version | description(results) | plain(more), allow_nan=False) + "\n"


def write_description(folder: Path, results: Results, text: str) -> None:
    if results.stations:
        write_sessions(folder / SESSIONS, results)
    with replacing(folder / RUN) as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())  # Without this file, no row can be read after a power cut.


def read_run(folder: Path) -> dict[str, Any]:
    with _blaming(path := folder / RUN):
        run = json.loads(path.read_text("utf-8-sig"))
        if (version := run["format_version"]) > PARTS_VERSION:
            raise InputError(
                f"{path}: format {version} is newer than this distopt reads ({PARTS_VERSION}); "
                "upgrade distopt"
            )
        # Where run.json names no problem, only a nested one has the fact x.
        run.setdefault("problem", NESTED.name if "x" in run["facts"] else CONVEX.name)
        run.setdefault("columns", [column.name for column in COLUMNS[:_FIRST_COLUMNS]])
        for key in {*_DESCRIPTION, "events"}.difference(_LATER, run):
            raise KeyError(key)
        return run


def read_output(folder: Path) -> Results:
    """One part; `storage.spans` joins several."""
    run = read_run(folder)
    with _blaming(folder / RUN):
        described = {key: run[key] for key in _DESCRIPTION if key in run}
        described["sessions"] = [Session(**session) for session in run.get("sessions", ())]
        described["edges"] = [(first, second) for first, second in run["edges"]]
        described["events"] = [Event(**event) for event in run["events"]]
    with _blaming(path := folder / TIMESERIES):
        results = Results(**described, **read_timeseries(path, run["columns"], run))
    # An older host file gives a monitor no rating either.
    older = "rating" not in run or (results.rating is None and results.engine == "ros")
    return upgraded(results) if older else results


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: {error} is missing") from None
    except (ValueError, TypeError, csv.Error) as error:
        raise InputError(f"{path}: the file is damaged: {error}") from None
