"""YAML whose every refusal names the file, the line and the key."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

import yaml

from distopt_ros.core.errors import InputError, unknown

MOST_BYTES = 4_000_000
_REQUIRED: Any = object()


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


def read_yaml(path: Path) -> Section:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path}: larger than {MOST_BYTES:,} bytes; use a fleet file")
    try:
        data = yaml.load(path.read_bytes(), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}") from error
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not UTF-8 or UTF-16 text; save it as UTF-8") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: a bad tag, or nested too deeply") from error
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected keys and values, as in config/ring9.yaml")
    return Section(data, str(path), path.parent)


class Section:
    """A mapping with typed access. A key whose value is null counts as absent."""

    def __init__(self, data: Mapping[str, Any], source: str, folder: Path) -> None:
        self.data = {key: value for key, value in data.items() if value is not None}
        self._source, self._folder = source, folder
        self._line: int | None = getattr(data, "line", None)
        self._lines: dict[str, int] = getattr(data, "lines", {})
        self._overridden: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self.data

    def override(self, values: Mapping[str, Any]) -> None:
        """Take values from the command line, where paths start at the working directory."""
        given = {key: value for key, value in values.items() if value is not None}
        self.data.update(given)
        self._overridden.update(given)

    def place(self, key: str = "") -> str:
        if key in self._overridden:
            return f"--{key.replace('_', '-')}"
        line = self._lines.get(key, self._line)
        return self._source + (f", line {line}" if line else "")

    def refuse(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self.place(key)}: {cause}")

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place(key)}: {error}") from error

    def allow(self, keys: Collection[str]) -> None:
        for key in [*self._lines, *self.data]:
            if key not in keys:
                self.refuse(key, unknown("key", key, keys))

    def get(self, key: str, default: Any = _REQUIRED) -> Any:
        if key not in self.data and default is _REQUIRED:
            self.refuse(key, f"{key} is missing")
        return self.data.get(key, default)

    def number(
        self, key: str, default: Any = _REQUIRED, low: float = -math.inf, high: float = math.inf
    ) -> Any:
        value = self.get(key, default)
        if key not in self.data:
            return value
        if type(value) not in (int, float) or not math.isfinite(value):
            self.refuse(key, f"{key} must be a finite number, not {_shown(value)}")
        if not low <= value <= high:
            bound = f"at least {low:g}" if value < low else f"at most {high:g}"
            self.refuse(key, f"{key} must be {bound}, not {value:g}")
        return float(value)

    def whole(self, key: str, default: Any = _REQUIRED, low: int = 0, high: int = 2**31 - 1) -> Any:
        value = self.number(key, default, low, high)
        if key in self.data and value != int(value):
            self.refuse(key, f"{key} must be a whole number, not {value:g}")
        return value if value is None else int(value)

    def flag(self, key: str, default: bool) -> bool:
        value = self.get(key, default)
        if not isinstance(value, bool):
            self.refuse(key, f"{key} must be true or false, not {_shown(value)}")
        return value

    def text(self, key: str, default: Any = _REQUIRED, choices: Collection[str] = ()) -> Any:
        value = self.get(key, default)
        if key not in self.data:
            return value
        if type(value) not in (str, int) or value == "":
            self.refuse(key, f"{key} must be text, not {_shown(value)}")
        if choices and value not in choices:
            self.refuse(key, unknown(key, value, choices))
        return str(value)

    def names(self, key: str, known: Collection[str]) -> list[str]:
        value = self.get(key)
        items = value if isinstance(value, list) else [value]
        for item in items:
            if type(item) not in (str, int) or str(item) not in known:
                self.refuse(key, unknown("name", _shown(item).strip("'"), known))
        return [str(item) for item in items]

    def path(self, key: str) -> Path | None:
        if key not in self.data:
            return None
        path = Path(self.text(key)).expanduser()
        return path if key in self._overridden else self._folder / path

    def section(self, key: str) -> Section:
        return self._child(key, self.get(key, {}))

    def sections(self, key: str) -> list[Section]:
        value = self.get(key, [])
        return [self._child(key, item) for item in (value if isinstance(value, list) else [value])]

    def _child(self, key: str, value: object) -> Section:
        if not isinstance(value, dict):
            self.refuse(key, f"{key} must hold keys and values, not {_shown(value)}")
        return Section(
            value, self.place(key) if key in self._overridden else self._source, self._folder
        )


def _shown(value: object) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "keys and values"
    return repr(value)[:80]


def parse_scalar(text: str) -> Any:
    """A word from a command line, typed as it would be in a scenario."""
    word = text.strip()
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    for number in (int, float):
        with suppress(ValueError):
            return number(word)
    return word
