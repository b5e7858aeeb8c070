"""Edge lists: one link a row, by the agents' names."""

import csv
import math
import re
import sys
from collections.abc import Sequence
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from distopt_ros.core import FAMILIES, Floats, Graph, InputError, Ints, family, unknown
from distopt_ros.files.atomic import replacing
from distopt_ros.files.tables.numbers import is_number
from distopt_ros.files.tables.reader import read_table
from distopt_ros.files.tables.table import Table

_FROM = ("from", "source", "src", "node1", "from_node", "from_bus")
_TO = ("to", "target", "dst", "node2", "to_node", "to_bus")
# A spreadsheet would run a name that starts like a formula, and we would skip one that starts
# like a comment. An apostrophe in front keeps either as text.
_NEEDS_GUARD = re.compile(r"'*(?:[=+\-@#]|```)")
# Names from which their 64-bit hashes stand for them. A stray one then passes once in 10^12 times.
_MANY = 50_000 if sys.hash_info.width >= 64 else math.inf


def read_graph(
    path: Path, names: Sequence[str] | None = None, directed: bool = False
) -> tuple[Graph, list[str]]:
    """The graph and its agents' names: those given, or else in order of first appearance."""
    table = read_table(Path(path), (*_FROM, *_TO, "weight"), text_only=True)
    start, end, weight = _columns(table)
    ends = [_unguarded(table.texts(column)) for column in (start, end)]
    for column, cells in zip((start, end), ends, strict=True):
        if not all(cells):
            raise InputError(f"{table.place(cells.index(''), column)}: the name is empty")
    if names is None:
        names = list(dict.fromkeys(chain.from_iterable(zip(*ends, strict=True))))
    pairs = _positions(names, ends).T
    if pairs.min() < 0:
        row, side = np.argwhere(pairs < 0)[0]
        cause = unknown("agent", ends[side][row], names[:10_000])
        header = "; a header must be from,to" if row == 0 and table.header_line is None else ""
        raise InputError(f"{table.place(row)}: {cause}{header}")
    if (loops := np.flatnonzero(pairs[:, 0] == pairs[:, 1])).size:
        raise InputError(f"{table.place(loops[0])}: {ends[0][loops[0]]!r} is linked to itself")
    weights = None if weight is None else _weights(table, weight, pairs)
    return Graph.from_pairs(len(names), pairs, weights, directed), list(names)


def _positions(names: Sequence[str], columns: list[list[str]]) -> Ints:
    """Of each cell among the names, or -1."""
    if len(names) >= _MANY and (found := _positions_by_hash(names, columns)) is not None:
        return found
    index = {name: number for number, name in enumerate(names)}
    return np.array([list(map(index.get, cells, repeat(-1))) for cells in columns], np.int64)


def _positions_by_hash(names: Sequence[str], columns: list[list[str]]) -> Ints | None:
    """Merging sorted hashes beats a dict of a million. None if two names have the same one."""
    own, *wanted = (np.fromiter(map(hash, x), np.int64, len(x)) for x in (names, *columns))
    ordered = own[order := np.argsort(own)]
    if not np.diff(ordered).all():
        return None
    hashes = np.ravel(wanted)
    by_hash, found = np.argsort(hashes), np.empty(len(hashes), np.int64)
    nearest = np.minimum(np.searchsorted(ordered, hashes[by_hash]), len(names) - 1)
    found[by_hash] = np.where(ordered[nearest] == hashes[by_hash], order[nearest], -1)
    return found.reshape(len(columns), -1)


def write_graph(
    path: Path, graph: Graph, names: Sequence[str], protected: Ints | None = None
) -> None:
    """The reader passes over the column that marks the `protected` links."""
    shown = list(map(guarded, names))
    columns: list[Sequence[object]] = [[shown[i] for i in side] for side in graph.edges.T.tolist()]
    if protected is not None:
        columns.append(np.isin(np.arange(len(graph.edges)), protected).astype(int).tolist())
    elif graph.weights is not None:
        columns.append(graph.weights.tolist())
    # Quoting keeps other separators inside names from being taken for the file's own.
    plain = not re.search(r"[;|\t]", "".join(shown))
    with replacing(Path(path)) as file:
        quoting = csv.QUOTE_MINIMAL if plain else csv.QUOTE_NONNUMERIC
        writer = csv.writer(file, lineterminator="\n", quoting=quoting)  # type: ignore[arg-type]
        third = "weight" if protected is None else "protected"
        writer.writerow(["from", "to", third][: len(columns)])
        writer.writerows(zip(*columns, strict=True))


def load_graph(
    spec: str,
    names: Sequence[str],
    *,
    edges: int | None = None,
    seed: int = 0,
    directed: bool = False,
) -> Graph:
    """A connected graph on these agents, from a family's name or a file."""
    if spec in FAMILIES:
        return family(spec, len(names), edges=edges, seed=seed, directed=directed)
    path = Path(spec)
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        raise InputError(f"{unknown('graph', spec, FAMILIES)} (there is no such file either)")
    graph, _ = read_graph(path, names, directed)
    try:
        graph.require_connected(names)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return graph


def _columns(table: Table) -> tuple[int, int, int | None]:
    if table.header_line is not None:
        used = table.require(*_FROM), table.require(*_TO), table.find("weight", "weights", "w")
        table.ignore_others([*used, table.find("protected")])
        return used
    width = len(table.columns)
    if width == 3 and set(table.columns[2]) == {"{}"}:  # networkx's edge list without data
        width = 2
    first = [cells[0] for cells in table.columns]
    # Words above numbers, or one of our own headings, mean a header that we do not know.
    worded = len(table) > 2 and not any(map(is_number, first))
    worded = worded and all(is_number(cell) for cells in table.columns for cell in cells[1:20])
    if width not in (2, 3) or worded or {cell.lower() for cell in first} & {"from", "to"}:
        raise InputError(f"{table.header_place}: expected the columns from,to and perhaps weight")
    return 0, 1, 2 if width == 3 else None


def guarded(name: str) -> str:
    return "'" + name if _NEEDS_GUARD.match(name) else name


def _unguarded(cells: list[str]) -> list[str]:
    if "'" not in "".join(cells):
        return cells
    return [cell[1:] if cell[:1] == "'" and _NEEDS_GUARD.match(cell) else cell for cell in cells]


def _weights(table: Table, column: int, pairs: Ints) -> Floats | None:
    if not any(table.columns[column]):
        return None
    weights = table.numbers(column)
    table.refuse(weights < 0, column, "a weight of 0 or more")
    links = pairs.min(axis=1) * (pairs.max() + 1) + pairs.max(axis=1)
    _, first, link = np.unique(links, return_index=True, return_inverse=True)
    table.refuse(weights != weights[first][link], column, "the weight that this link has above")
    return weights
