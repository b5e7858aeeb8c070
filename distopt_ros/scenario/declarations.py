"""A node parameter's declaration, and the forms in which its value may arrive."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import yaml

from distopt_ros.core import InputError
from distopt_ros.core.algorithms.registry import like_default

_UNSET = (None, "", "null", "None")  # how the tools write, and then read, a list that is not set


class Declared(NamedTuple):
    default: Any
    description: str
    live: bool = False
    least: float = -math.inf  # of a number, or of a list's numbers
    item: Any = ""  # a value of the type that a list holds
    json: bool = False


def coerce(name: str, value: Any, declared: Declared) -> Any:
    if not isinstance(declared.default, list):
        return _scalar(f"the parameter {name}", value, declared.default, declared.least)
    if value in _UNSET:
        return []
    items = like_default(f"the parameter {name}", value, []) if _is_scalar(value) else value
    return [
        _scalar(f"each of the parameter {name}", x, declared.item, declared.least) for x in items
    ]


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str | int | float)


def _scalar(what: str, value: Any, default: Any, least: float) -> Any:
    if isinstance(default, float) and isinstance(value, str):
        with suppress(ValueError):  # YAML 1.1 takes 1e-05 for text.
            value = float(value)
    value = like_default(what, value, default)
    if least > -math.inf and not least <= value < math.inf:
        raise InputError(f"{what} must be a finite number of at least {least:g}, not {value!r}")
    return value


def parse(name: str, text: str, default: Any) -> Any:
    """JSON or YAML of the default's type. A mapping may stand in brackets, for `ros2 param set`."""
    try:
        value = json.loads(text) if text else default
    except ValueError as error:
        try:
            value = yaml.safe_load(text)
        except yaml.YAMLError:
            raise InputError(f"the parameter {name} is not valid JSON: {error}") from None
    if isinstance(default, dict) and isinstance(value, list) and len(value) == 1:
        (value,) = value
    if type(value) is not type(default):
        raise InputError(f"the parameter {name} must be a JSON {type(default).__name__}")
    return value


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Whatever goes wrong with a parameter's nested content is the fault of that parameter."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"the parameter {name} is malformed: {cause}") from None


def portable(text: str) -> str:
    """The same JSON, in a form that `ros2 param load` takes for text.

    The tool reads text as YAML and fails on a mapping, but keeps what YAML cannot parse. A line
    break before a colon is JSON, and is not YAML.
    """
    with suppress(InputError, TypeError):
        if text.lstrip().startswith("{") and (mapping := parse("", text, {})):
            plain, key = json.dumps(mapping), json.dumps(str(next(iter(mapping))))
            return plain.replace(f"{key}:", f"{key}\n:", 1)
        return "" if text.strip() == "{}" else text
    return text
