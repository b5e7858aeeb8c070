"""ACN-Data's JSON, from its web page or its API, as a table."""

import json
import re
from pathlib import Path
from typing import Any

from distopt_ros.core import InputError
from distopt_ros.files.tables.table import Table

_OWN = ("connectionTime", "disconnectTime", "kWhDelivered", "timezone")
_SAID = ("requestedDeparture", "kWhRequested")


def acn_table(path: Path, text: str) -> Table:
    """A driver may change an entry later. Only the first is known when the car plugs in."""
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "it ends too soon, so the download was cut short" if cut else error.msg
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {cause}") from None
    except RecursionError:
        raise InputError(f"{path}: not valid JSON: it is nested too deeply") from None
    items = data.get("_items") if isinstance(data, dict) else data
    if not (isinstance(items, list) and items and all(isinstance(x, dict) for x in items)):
        raise InputError(f"{path}: expected ACN-Data's sessions, as a list under _items")
    rows = []
    for item in items:
        said = (
            next(iter(inputs), None) if isinstance(inputs := item.get("userInputs"), list) else None
        )
        cells = [item.get("spaceID") or item.get("stationID"), *map(item.get, _OWN)]
        cells += map((said if isinstance(said, dict) else {}).get, _SAID)
        rows.append(list(map(_cell, cells)))
    columns = [list(column) for column in zip(*rows, strict=True)]
    return Table(path, ["spaceID", *_OWN, *_SAID], columns, _lines(text, len(rows)), None, ",")


def _cell(value: Any) -> str:
    return "" if value is None else str(value).strip()


def _lines(text: str, count: int) -> list[int]:
    """Of each session's arrival."""
    lines, line, position = [], 1, 0
    for found in re.finditer(r'"connectionTime"\s*:', text):
        line, position = line + text.count("\n", position, found.start()), found.start()
        lines.append(line)
    return (lines + [line] * count)[:count]
