"""Decode a text table and cut it into cells."""

import codecs
import csv
import logging
import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from distopt_ros.core import InputError

log = logging.getLogger(__name__)

MAX_BYTES = 256 * 2**20
WHITESPACE = " "
_BLOCK = 2**16  # characters cut at a time, few enough to stay in the cache
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "backslashreplace") for byte in range(128, 256)
}
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SPACE_IN_CELL = re.compile(r" +(?=\d+:\d\d|[AP]M\b)|(?<=\d) (?=(?:[kMm]?W|m?Hz|%)$)")
_NOTE = re.compile(r"[^\W\d][^,;\t|]*:\s")
_COMMENT = re.compile(r'"?#(\s|#|$)')
_COMMA_NUMBER = re.compile(r"[-+\u2212]?\d+(,\d+)?([eE][-+]?\d+)?")

Row = tuple[int, list[str]]  # the line on which it ends, and its cells


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the read is bounded too.
            too_big = path.stat().st_size > MAX_BYTES
            data = b"" if too_big else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if too_big or len(data) > MAX_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    return data


def decode(path: Path, data: bytes, *, quiet: bool = False) -> str:
    """The file's text, with every line end as a line feed."""
    encoding, head = _encoding(data), data[:4096]
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding or 0 in head:
            cause = f"damaged {encoding} text" if encoding else "not a text file"
            raise InputError(f"{path}, line {line}: {cause}; save it as CSV UTF-8") from None
        # Digits and separators are the same in every code page, so only names are at stake.
        text = data.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)
        if not quiet:
            log.warning(
                "%s, line %d: not UTF-8, so read as Windows-1252; "
                "if names look wrong, save it as CSV UTF-8",
                *(path, line),
            )
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: a NUL character; this is not a text table")
    return text.removesuffix("\x1a")


def decode_ends(path: Path, window: int) -> str:
    """The text of a file of any size, less the whole lines beyond `window` bytes from its ends."""
    with path.open("rb") as file:
        head = file.read(2 * window)
        if (size := file.seek(0, os.SEEK_END)) <= 2 * window or len(head) < 2 * window:
            return decode(path, head, quiet=True)
        file.seek((size - window) // 4 * 4)  # on a boundary of every encoding's units
        tail = file.read(2 * window)
    mark = next((mark for mark, _ in _MARKS if head.startswith(mark)), b"")
    first, last = (
        re.sub("\r\n?", "\n", part.decode(_encoding(head) or "utf-8", "replace"))
        for part in (head[:window], mark + tail)
    )
    return first.rpartition("\n")[0] + "\n" + last.partition("\n")[2]


def _encoding(data: bytes) -> str | None:
    marked, head = (name for mark, name in _MARKS if data.startswith(mark)), data[:4096]
    if (encoding := next(marked, None)) is None and head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def find_separator(text: str, *, numeric: bool) -> tuple[str, str]:
    """The separator, and the text with any `sep=` line blanked."""
    if declared := _DECLARED_SEPARATOR.match(text):
        return declared[1], text[declared.end() :]
    lines = text[: 2**18].split("\n", 200)[:200]
    lines = [line for line in lines if line.strip() and not _COMMENT.match(line)]
    bare = [re.sub(r'"[^"]*"', "x", line.strip(" ")) for line in lines]
    # Notes of the form `Name: value` may outnumber the rows, and have separators of their own.
    bare = [line for line in bare if not _NOTE.match(line)] or bare
    # Tabs and semicolons come first, since commas may be decimal marks.
    shares = {mark: _share_cut_alike(bare, mark) for mark in "\t;,|"}
    best = max(shares, key=lambda mark: shares[mark] + (mark in "\t;") * 0.3 * (shares[mark] > 0))
    if numeric and best == "," and _is_one_comma_column(bare):
        return ";", text
    timeless = [_SPACE_IN_CELL.sub("_", line) for line in bare]
    spaced = _share_cut_alike([" ".join(line.split()) for line in timeless], " ")
    spaced *= timeless == bare
    if shares[best] >= 0.4 and not (best == "\t" and spaced == 1 > shares[best]):
        return best, text
    return (WHITESPACE if spaced > 0.5 else best if shares[best] else ";"), text


def _share_cut_alike(lines: list[str], mark: str) -> float:
    counts = Counter(line.count(mark) for line in lines if mark in line)
    if not counts:
        return 0.0
    # Rows that leave out their last cells count half.
    return (max(counts.values()) + sum(counts.values())) / 2 / len(lines)


def _is_one_comma_column(lines: list[str]) -> bool:
    """Tell `0,75` (one number) from `1,2` (two) by a heading of one word, or by the digits."""
    body = lines[1:]
    if not body or not all(_COMMA_NUMBER.fullmatch(line) for line in body):
        return False
    if "," not in lines[0] and not _COMMA_NUMBER.fullmatch(lines[0]):
        return len(lines[0].split()) == 1 and "," in lines[1] + lines[-1] and _repeats_units(body)
    return bool(_COMMA_NUMBER.fullmatch(lines[0])) and all(
        line.lstrip("-\u2212").split(",")[0] in "01" for line in lines
    ) and any(re.search(r",(0\d|\d{3})", line) for line in lines)  # fmt: skip


def _repeats_units(lines: list[str]) -> bool:
    """A time column under a title never repeats; the whole part of a measurement does."""
    wholes = [line.split(",")[0] for line in lines]
    return len(set(wholes)) < len(wholes)


def split_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    if separator == WHITESPACE:
        text = text.replace("\t", " ")
    lines = (found[0] for found in re.finditer(r".*\n|.+", text))  # StringIO would copy it all.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            line, previous = reader.line_num, line
            if line > previous + 1 and cells[-1].endswith("\n") and text.count('"') % 2:
                raise InputError(f"{path}, line {previous + 1}: a quotation mark is never closed")
            if cells and not _COMMENT.match(cells[0]) and not cells[0].startswith("```"):
                yield line, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {line + 1}: {error}; is a quote left open?") from None


def split_clean(text: str, separator: str, skip: int, width: int) -> list[list[str]] | None:
    """The columns below line `skip`, several times faster; None unless the text is regular."""
    start = 0
    for _ in range(skip):
        start = text.find("\n", start) + 1
        if not start:
            return None
    stop = len(text)
    while stop > start and text[stop - 1] == "\n":
        stop -= 1
    irregular = ['"', "#", "`", "\n\n", *["\t"] * (separator == WHITESPACE)]
    if start == stop or any(text.find(mark, start, stop) >= 0 for mark in irregular):
        return None
    columns: list[list[str]] = [[] for _ in range(width)]
    while start < stop:
        end = text.find("\n", start + _BLOCK, stop)
        block = text[start : stop if end < 0 else end]
        start += len(block) + 1
        rows = block.count("\n") + 1
        padded = not block.isascii() or any(mark in block for mark in " \t" if mark != separator)
        # A marker cell at each line end proves that every line has the same number of cells.
        cells = (block + "\n").replace("\n", f"{separator}\n{separator}").split(separator)[:-1]
        if len(cells) != rows * (width + 1) or cells[width :: width + 1].count("\n") != rows:
            return None
        for index, column in enumerate(columns):
            part = cells[index :: width + 1]
            column.extend(map(str.strip, part) if padded else part)
    return columns if all(columns[0]) else None
