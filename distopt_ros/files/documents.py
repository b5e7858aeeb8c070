"""YAML whose every refusal names the file, the line and the key."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from distopt_ros.core import InputError
from distopt_ros.files.validation import KeyedError

MOST_BYTES = 4_000_000


class _Located(dict[str, Any]):
    line: int
    lines: dict[str, int]


class _Loader(yaml.SafeLoader):
    """Closer to YAML 1.2: 1e-5 is a number, while `no`, 010 and 12:30 are text."""


def _construct_mapping(loader: _Loader, node: yaml.MappingNode) -> _Located:
    keys = [key.value for key, _ in node.value]
    for position, (key, _) in enumerate(node.value):
        if not isinstance(key.value, str) or key.value in keys[:position]:
            problem = "a key must be plain text, and appear once"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
    loader.flatten_mapping(node)
    mapping = _Located((k.value, loader.construct_object(v, deep=True)) for k, v in node.value)
    mapping.line = node.start_mark.line + 1
    mapping.lines = {key.value: key.start_mark.line + 1 for key, _ in node.value}
    return mapping


_TAG = "tag:yaml.org,2002:"
_Loader.add_constructor(_TAG + "map", _construct_mapping)
_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": r"~|null|",
    "merge": r"<<",
    "bool": r"(?i:true|false)",
    "int": r"[-+]?(0|[1-9]\d{0,30})",
    "float": r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+|\.(?i:inf))|\.(?i:nan)",
}.items():
    _Loader.add_implicit_resolver(_TAG + _tag, re.compile(f"^(?:{_pattern})$"), None)


def read_yaml(path: Path) -> Document:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path}: larger than {MOST_BYTES:,} bytes; use a fleet file")
    try:
        data = yaml.load(path.read_bytes(), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = re.sub(r"(alias|tag) '.*", r"\1", str(error.problem))  # It may be a password.
        raise InputError(f"{path}{line}: not valid YAML: {problem}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not UTF-8 or UTF-16 text; save it as UTF-8") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: a bad tag, or nested too deeply") from error
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected keys and values, as in config/ring9.yaml")
    return Document(data, str(path), path.parent)


@dataclass
class Document:
    """Keys and values, and where each came from."""

    data: dict[str, Any]
    source: str
    folder: Path = Path()  # at which its paths start
    overridden: dict[tuple[str | int, ...], str] = field(default_factory=dict)  # path: by what

    def path(self, key: str) -> Path:
        """A path that was given in place of the file's starts at the working directory."""
        path = Path(str(self.data[key])).expanduser()
        return path if (key,) in self.overridden else self.folder / path

    def require_version(self, key: str, newest: int) -> None:
        """Before all else, since a newer format may have keys that are unknown here."""
        if isinstance(version := self.data.get(key), int | float) and version > newest:
            raise KeyedError(f"format {version:g} needs a newer distopt_ros", key)

    def place(self, *path: str | int) -> str:
        for overridden, name in self.overridden.items():
            if path[: len(overridden)] == overridden:
                return name
        node: Any = self.data
        line = getattr(node, "line", None)
        for part in path:  # One that leads nowhere is a missing key, or the name of a type.
            if isinstance(node, dict) and part in node:
                line, node = getattr(node, "lines", {}).get(part, line), node[part]
            elif isinstance(node, list) and isinstance(part, int):
                line, node = getattr(node[part], "line", line), node[part]
        return self.source + (f", line {line}" if line else "")

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give the file and the line to the refusals that name a key."""
        try:
            yield
        except KeyedError as error:
            raise InputError(f"{self.place(*error.path)}: {error}") from None


def parse_scalar(text: str) -> Any:
    """A word from a command line, typed as it would be in a scenario."""
    word = text.strip()
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    for number in (int, float):
        with suppress(ValueError):
            return number(word)
    return word


def parse_options(pairs: Iterable[str]) -> dict[str, Any]:
    """Words of the form KEY=VALUE."""
    return {key.strip(): parse_scalar(value) for key, _, value in (p.partition("=") for p in pairs)}
