"""Just enough MATLAB to read a case file's matrices, and to notice code that changes them."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from distopt_ros.core import Floats, InputError
from distopt_ros.files.tables.text import decode, read_bytes

_STRING_OR_COMMENT = re.compile(r"""(?<![\w)\]}.'])'[^']*'|"[^"]*"|[%#].*""")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_ASSIGNMENT = re.compile(r"(?:(\w+)\.)?(\w+)\s*(\(.*?\))?\s*[-+*/]?=(?!=)\s*(.*)")
_BLOCK = re.compile(r"(if|for|while|switch|try)\b\s*(.*)")
# Distribution cases convert their loads from kW or kVA like this.
_LOAD_SCALING = re.compile(r"mpc\.bus(\(:,(?:PD|\[PD,?QD\])\))=mpc\.bus\1([*/])([\w.+-]+)")
_LOAD_COLUMN = 2


@dataclass
class Matrix:
    """Cells stay text until they are needed: an expression in an unused column does no harm."""

    path: Path
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    scales: dict[int, float] = field(default_factory=dict)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def number(self, row: int, column: int) -> float:
        cells = self.rows[row]
        if column >= len(cells):
            raise InputError(f"{self.place(row)}: the row has {len(cells)} values, too few")
        top, divided, bottom = cells[column].replace("d", "e").replace("D", "e").partition("/")
        try:
            value = float(top) / float(bottom) if divided else float(top)
        except (ValueError, ZeroDivisionError):
            value = np.nan
        if value != value:
            raise InputError(f"{self.place(row)}: {cells[column][:40]!r} is not a plain number")
        return value * self.scales.get(column, 1.0)

    def column(self, column: int, rows: Iterable[int] | None = None) -> Floats:
        rows = range(len(self.rows)) if rows is None else rows
        return np.array([self.number(row, column) for row in rows])

    def require_rectangle(self) -> None:
        """Trailing columns may be left out, but a row one cell short has probably shifted."""
        widest = max(map(len, self.rows))
        for row, cells in enumerate(self.rows):
            if len(cells) != widest and len(cells) not in (10, 13, 17, 21):
                cause = f"the row has {len(cells)} values where others have {widest}"
                raise InputError(f"{self.place(row)}: {cause}")


def read_matrices(path: Path, wanted: Collection[str]) -> tuple[dict[str, Matrix], set[str]]:
    """The `wanted` ones, and the names of all fields that are given more than an empty matrix."""
    matrices: dict[str, Matrix] = {}
    filled: set[str] = set()
    scalars: dict[str, float] = {}
    blocks: list[bool] = []  # for each open block, whether it is known never to run
    struct = "mpc"
    for line, statement, body in _statements(path):
        given = re.match(rf"{struct}\.(\w+)[\w.]*\s*=\s*(.*)", statement)
        if given and (given[2] != "[]" or any(text.strip(" \t;") for _, text in body)):
            filled.add(given[1])
        if declared := re.match(r"function\s+(\w+)\s*=", statement):
            struct = declared[1]
        elif not any(blocks) and (hidden := _hidden_change(statement, struct, wanted)):
            raise _refusal(path, line, hidden)
        elif block := _BLOCK.match(statement):
            blocks.append(block[1] == "if" and scalars.get(block[2].strip("() ")) == 0)
        elif blocks and re.match(r"(else|elseif)\b", statement):
            blocks[-1] = False
        elif blocks and re.fullmatch(r"end(if|for|while|switch)?", statement):
            blocks.pop()
        elif not any(blocks) and (assigned := _ASSIGNMENT.match(statement)):
            owner, name, index, value = assigned.groups()
            compact = re.sub(r"\s", "", statement)
            scaling = _LOAD_SCALING.fullmatch(compact)
            factor = scaling and _scalar(scaling[3], scalars)
            sets_matrix = name in wanted and not index and not blocks
            if name == struct and re.fullmatch(r"struct(\(\))?|\[\]", value) and not matrices:
                continue
            if name != struct and (name not in wanted or owner not in (None, struct)):
                scalars.pop(name, None)
                if not (owner or index or blocks) and re.fullmatch(_NUMBER, value):
                    scalars[name] = float(value)
            elif sets_matrix and value == "[]":
                matrices[name] = _matrix(path, body)
            elif sets_matrix and re.fullmatch(rf"{_NUMBER}(/{_NUMBER})?", value):
                matrices[name] = Matrix(path, [[value]], [line])
            elif scaling and factor and "bus" in matrices and not blocks:
                scales = matrices["bus"].scales
                factor = factor if scaling[2] == "*" else 1 / factor
                scales[_LOAD_COLUMN] = scales.get(_LOAD_COLUMN, 1.0) * factor
            elif not compact.startswith("mpc.bus(:,QD)="):
                raise _refusal(path, line, name)
    return matrices, filled


def _hidden_change(statement: str, struct: str, wanted: Collection[str]) -> str | None:
    """What a list of outputs, or an assignment on the line of an `if` or `for`, would change."""
    target = rf"\b{struct}(?:\.(?:{'|'.join(wanted)}))?(?![\w.])"
    found = re.match(rf"\[[^=]*?({target})[^=]*\]\s*=", statement) or re.match(
        rf"(?:if|else|elseif|for|while|try|case|otherwise)\b.*({target})\s*(?:\(.*\))?\s*=(?!=)",
        statement,
    )
    return found[1] if found else None


def _refusal(path: Path, line: int, name: str) -> InputError:
    return InputError(
        f"{path}, line {line}: MATLAB code changes {name} here, and we do not run code; "
        "write plain numbers with savecase('new.m', loadcase('this.m'))"
    )


def _scalar(word: str, scalars: dict[str, float]) -> float | None:
    return float(word) if re.fullmatch(_NUMBER, word) else scalars.get(word)


def _code_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Lines without comments or the contents of strings, and with continuations joined."""
    depth, carried = 0, ""
    for number, line in enumerate(decode(path, read_bytes(path), quiet=True).split("\n"), 1):
        if line.strip() in ("%{", "%}"):
            depth = max(0, depth + (1 if "{" in line else -1))
        elif not depth:
            if any(mark in line for mark in "%#'\""):
                line = _STRING_OR_COMMENT.sub(lambda m: "" if m[0][0] in "%#" else "text", line)
            code, continued, _ = line.partition("...")
            carried += code + " "
            if not continued:
                yield number, carried
                carried = ""


def _statements(path: Path) -> Iterator[tuple[int, str, list[tuple[int, str]]]]:
    """Each statement and its line. A right-hand side in brackets is cut out, line by line."""
    statement, start, depth, literal = "", 0, 0, False
    body: list[tuple[int, str]] = []
    for number, line in _code_lines(path):
        if literal and not re.search(r"[\[\]{}]", line):
            body.append((number, line))
            continue
        start = start if depth else number
        inside = ""
        for piece in [*re.split(r"([\[\]{}();,])", line), ";"]:
            opens = piece in ("[", "{", "(")
            depth = max(0, depth + opens - (piece in ("]", "}", ")")))
            if literal and depth:
                inside += piece
            elif piece in (";", ",") and not depth:
                yield start, statement.strip(), [*body, (number, inside)]
                statement, body, inside = "", [], ""
            else:
                literal = opens and depth == 1 and piece != "(" and statement.rstrip()[-1:] == "="
                statement += piece
        if inside:
            body.append((number, inside))
    if depth:
        raise InputError(f"{path}, line {start}: a bracket is never closed; is the file cut short?")


def _matrix(path: Path, body: list[tuple[int, str]]) -> Matrix:
    matrix = Matrix(path)
    for number, line in body:
        for row in line.split(";"):
            if cells := row.replace(",", " ").split():
                if any(cell[-1] in "+-*/^" or cell[0] in "*/^[" for cell in cells) or ":" in row:
                    raise InputError(f"{path}, line {number}: an expression; write plain numbers")
                matrix.rows.append(cells)
                matrix.lines.append(number)
    return matrix
