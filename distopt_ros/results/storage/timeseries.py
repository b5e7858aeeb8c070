"""The file timeseries.csv."""

import csv
import io
import itertools
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from distopt_ros.core import InputError
from distopt_ros.files.atomic import replacing
from distopt_ros.results.model import Results
from distopt_ros.results.rows import COLUMNS, Column

_CURVE = "curve."
_BLOCK_CELLS = 200_000
_TAIL = 2**20  # bytes; longer than any two lines of a run on ROS


def header(columns: Iterable[Column], overview: Mapping[str, Any], curves: Iterable[str]) -> str:
    headings = [heading for column in columns for heading in column.headings(overview)]
    headings += [*(_CURVE + name for name in curves), "algorithm"]
    return ",".join(map(_quoted, headings)) + "\n"


def line(numbers: Iterable[float], algorithm: str) -> str:
    cells = (",".join(map(repr, numbers)) + ",").replace("nan", "").replace(".0,", ",")
    return f"{cells}{_quoted(algorithm)}\n"


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def write_timeseries(path: Path, results: Results) -> None:
    columns = [column for column in COLUMNS if column.name in results.columns]
    blocks = [*(results.columns[column.name] for column in columns), *results.curves.values()]
    headings = header(columns, vars(results), results.curves)
    height = max(1, _BLOCK_CELLS // headings.count(","))
    with replacing(path) as file:
        file.write(headings)
        for start in range(0, len(results.time), height):
            rows = slice(start, start + height)
            numbers = np.column_stack([block[rows] for block in blocks]).tolist()
            file.writelines(map(line, numbers, results.algorithms[rows]))


def read_timeseries(path: Path, written: Sequence[str], run: Mapping[str, Any]) -> dict[str, Any]:
    """Streamed, since a long run of a large fleet exceeds the general table reader's limits."""
    algorithms: list[str] = []
    with path.open(encoding="utf-8-sig", newline="") as file:
        # The last line of a file that is still growing, or whose writer died, may be torn.
        reader = csv.reader(itertools.takewhile(_is_whole, file) if run.get("open") else file)
        headings = next(reader, [""])[:-1]
        blocks = [np.empty((0, len(headings)))]
        while rows := list(
            itertools.islice(filter(None, reader), 1 + _BLOCK_CELLS // (len(headings) + 1))
        ):
            for number, row in enumerate(rows, len(algorithms) + 2):
                if len(row) != len(headings) + 1:
                    raise InputError(f"{path}, line {number}: the row does not fit the header")
            algorithms += [sys.intern(row.pop()) for row in rows]
            blocks.append(np.array([[float(cell or "nan") for cell in row] for row in rows]))
    numbers = np.vstack(blocks)
    index = {heading: position for position, heading in enumerate(headings)}
    columns: dict[str, Any] = {}
    for column in (column for column in COLUMNS if column.name in written):
        values = numbers[:, [index[heading] for heading in column.headings(run)]]
        columns[column.name] = (values if column.prefix else values[:, 0]).astype(column.dtype)
    curves = {name: numbers[:, index[_CURVE + name]] for name in _curves(headings)}
    return {"columns": columns, "algorithms": algorithms, "curves": curves}


def _is_whole(text: str) -> bool:
    return text.endswith(("\n", "\r"))


def _curves(headings: Iterable[str]) -> list[str]:
    return [heading.removeprefix(_CURVE) for heading in headings if heading.startswith(_CURVE)]


def curves_in(path: Path) -> list[str]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return _curves(next(csv.reader(file), []))


def add_curves(path: Path, names: Sequence[str]) -> None:
    """They are empty in the rows that are there."""
    with path.open(encoding="utf-8-sig", newline="") as old, replacing(path) as new:
        rows, table = csv.reader(old), csv.writer(new, lineterminator="\n")
        *headings, last = next(rows)
        table.writerow([*headings, *(_CURVE + name for name in names), last])
        table.writerows([*row[:-1], *[""] * len(names), row[-1]] for row in rows if row)


def extent(path: Path, growing: bool) -> tuple[float, float] | None:
    """The times of the first and the last whole row, without reading those between."""
    with path.open("rb") as file:
        head = file.read(_TAIL)
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
        ends = [each.decode("utf-8-sig", "replace") for each in (head, file.read())]
    first, last = (
        [
            text
            for text in io.StringIO(end, None)
            if text.strip() and (_is_whole(text) or not growing)
        ]
        for end in ends
    )
    if len(first) < 2:
        return None
    try:
        headings, *rows = csv.reader([*first[:2], last[-1]])
        since, until = (float(row[headings.index("time")]) for row in rows)
    except (ValueError, IndexError, csv.Error):
        raise InputError(f"{path}: the file is damaged: a row has no time") from None
    return since, until


def drop_torn_line(path: Path) -> None:
    with path.open("r+b") as file:
        start = file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
        file.truncate(start + file.read().rfind(b"\n") + 1)
