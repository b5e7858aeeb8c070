"""The one reader of CSV, TSV and xlsx tables, as people save them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from distopt_ros.core import InputError
from distopt_ros.files.tables import text as table_text
from distopt_ros.files.tables.headings import key, split_heading
from distopt_ros.files.tables.numbers import is_missing, is_number
from distopt_ros.files.tables.sheets import sheet_rows
from distopt_ros.files.tables.table import Table
from distopt_ros.files.tables.text import Row
from distopt_ros.files.tables.times.stamps import is_stamp
from distopt_ros.files.tables.units import find_unit

MAX_ROWS = 5_000_000
MAX_CELLS = 30_000_000
MAX_INSTANTS = 10_000_000  # of a series, once it is resampled
_HEAD_ROWS = 50
_UNIT_WORD = re.compile(r"[(\[].*[)\]]|[kMm]?(W|VA|var)|-|[$€£].*|")
_LABELS = ("name", "time", "date", "timestamp", "datetime")  # where a row of totals says so
_TOTALS = re.compile(r"(grand )?totals?:?|sum(me)?:?|gesamt:?|average:?|mean:?", re.IGNORECASE)


def read_table(
    path: Path,
    known: Collection[str] = (),
    *,
    text_only: bool = False,
    sheet: str | None = None,
    sheet_option: str | None = None,
    data: bytes | None = None,
) -> Table:
    """Read a table whose header probably has some `known` names.

    With `text_only`, data need hold no number, so only known names can mark a header.
    `data` stands in for the file's content.
    """
    keys = {key(name) for name in known}
    data = table_text.read_bytes(path) if data is None else data
    text, separator = "", ","
    if data.startswith(b"PK\x03\x04"):
        rank = partial(_rank, keys=keys)
        source = sheet_rows(path, data, sheet, sheet_option, rank, MAX_CELLS)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel workbook; save it as xlsx or CSV")
    else:
        text = table_text.decode(path, data)
        separator, text = table_text.find_separator(text, numeric=not text_only)
        _require_size(path, text.count("\n") - _HEAD_ROWS, text.count(separator))
        source = table_text.split_rows(path, text, separator)
    del data
    rows: Iterator[Row] = ((line, cells) for line, raw in source if (cells := _trim(raw)))
    rows = rows if text_only else _without_legend(rows)
    head = list(islice(rows, _HEAD_ROWS))
    if not head:
        raise InputError(f"{path}: the file is empty")
    header, first = _find_header(head, keys, text_only)
    if first == len(head):
        raise InputError(f"{path}, line {head[-1][0]}: there are no rows of data below the header")
    headings = [] if header is None else _headings(head[header:first], text_only)
    width = len(headings) or max(len(cells) for _, cells in head[first:])
    all_wider = width == 1 and all(len(cells) > 1 for _, cells in head[first:])
    if header is not None and not text_only and all_wider and keys.isdisjoint(map(key, headings)):
        header, headings, width = None, [], len(head[first][1])  # It was a title.

    start = head[first][0]
    columns = table_text.split_clean(text, separator, start - 1, width) if text else None
    lines: Sequence[int]
    if columns is None:
        columns, lines = _gather(path, chain(head[first:], rows), width, separator)
    else:
        lines = range(start, start + len(columns[0]))
    header_line = None if header is None else head[header][0]
    headings = headings or [""] * width
    filled = [i for i in range(width) if headings[i] or any(columns[i])]
    table = Table(
        path,
        [headings[i] for i in filled],
        [columns[i] for i in filled],
        lines,
        header_line,
        separator,
    )
    labels = [table.columns[i] for i, h in enumerate(table.headings) if not i or key(h) in _LABELS]
    totals = any(_TOTALS.fullmatch(cells[-1]) and cells.count(cells[-1]) == 1 for cells in labels)
    if totals and not text_only and len(table) > 1:
        raise InputError(f"{table.place(-1)}: this looks like a row of totals; delete it")
    return table


def _trim(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _without_legend(rows: Iterator[Row]) -> Iterator[Row]:
    """Leave out the sentences that end a file, below a blank line."""
    held: list[Row] = []
    last = 0
    for line, cells in rows:
        if last and (held or line > last + 1) and _is_prose(cells):
            held.append((line, cells))
            continue
        if held:
            yield from held
            held = []
        last = line
        yield line, cells


def _is_prose(cells: list[str]) -> bool:
    return len(" ".join(cells).split()) > len(cells) + 1 and not any(map(_is_value, cells))


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def _known_names(cells: list[str], keys: set[str]) -> int:
    return len(keys & {split_heading(cell)[0] for cell in cells})


def _rank(rows: list[Row], keys: set[str]) -> int:
    """How much a sheet looks like the table wanted, and not like a cover or notes."""
    names = max((_known_names(cells, keys) for _, cells in rows), default=0)
    numeric = sum(any(map(is_number, cells)) for _, cells in rows)
    return 4 * names * (names > 1) + (numeric > 1) + (numeric > 10)


def _find_header(head: list[Row], keys: set[str], text_only: bool) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row of data."""
    rows = [cells for _, cells in head]
    filled = [sum(map(bool, cells)) for cells in rows]
    usual = Counter(reversed(filled)).most_common(1)[0][0]
    matches = [_known_names(cells, keys) for cells in rows]
    header: int | None = int(np.argmax(matches)) if max(matches) >= 2 else None
    if header is not None:
        first = header + 1
    elif text_only:
        return None, 0
    else:
        first = next((i for i, cells in enumerate(rows) if _is_data(cells, usual)), len(rows))
        if first == len(rows) and first > 1:
            first = min(filled.index(usual) + 1, first)
        # A damaged first row must be refused as data, not skipped as a title.
        while first > 1 and _may_be_data(*rows[first - 2 : first + 1]):
            first -= 1
        if first == 1 and (_starts_as_data(rows[0]) or _is_gap(rows[0]) or _timed_alike(*rows[:2])):
            first = 0
        if first == 0:
            return None, 0
        header = first - 1
        return (header - 1 if header and _is_units(rows[header]) else header), first
    return header, first + (not text_only and first < len(rows) and _is_units(rows[first]))


def _may_be_data(above: list[str], cells: list[str], below: Sequence[str] = ()) -> bool:
    if _is_units(cells) and not cells[0]:
        return False
    valued = any(map(is_number, cells)) or _timed_alike(cells, below)
    return (valued and len(above) >= len(cells)) or _starts_as_data(cells) or _is_gap(cells)


def _starts_as_data(cells: list[str]) -> bool:
    """A row of days is a header, even if it begins with one."""
    days = sum(is_stamp(cell) and ":" not in cell for cell in cells)
    return _is_value(cells[0]) and (days < 2 or any(map(is_number, cells)))


def _timed_alike(cells: list[str], below: Sequence[str] = ()) -> bool:
    return any(is_stamp(one) and is_stamp(other) for one, other in zip(cells, below, strict=False))


def _is_gap(cells: list[str]) -> bool:
    return all(map(is_missing, cells))


def _is_data(cells: list[str], usual: int) -> bool:
    """Dates alone are the header of a column-a-day table, and one number may be in a title."""
    cells = list(filter(None, cells))
    values = sum(map(_is_value, cells))
    return any(map(is_number, cells)) and 2 * values > min(len(cells), 4) and 2 * len(cells) > usual


def _is_units(cells: list[str]) -> bool:
    return all(_UNIT_WORD.fullmatch(cell) or find_unit(cell) for cell in cells)


def _headings(rows: list[Row], text_only: bool) -> list[str]:
    headings = list(rows[0][1])
    if len(rows) > 1 and not text_only:
        for index, unit in enumerate(rows[1][1][: len(headings)]):
            if unit.strip("-()[]"):
                headings[index] += f" ({unit.strip('()[]')})"
    return headings


def _gather(
    path: Path, rows: Iterable[Row], width: int, separator: str
) -> tuple[list[list[str]], list[int]]:
    cells_in_order: list[str] = []
    lines: list[int] = []
    for line, cells in rows:
        if len(cells) > width:
            hint = "; quote any cell that holds a comma" if separator == "," else ""
            raise InputError(f"{path}, line {line}: {len(cells)} cells in {width} columns{hint}")
        cells_in_order += cells + [""] * (width - len(cells))
        lines.append(line)
        if len(lines) % 1024 == 0:
            _require_size(path, len(lines), len(cells_in_order))
    return [cells_in_order[index::width] for index in range(width)], lines


def _require_size(path: Path, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{path}: the table is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
        )
