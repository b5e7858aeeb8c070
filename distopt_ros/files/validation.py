"""Checks keys and values against a pydantic model, and words the first fault for a user."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, ClassVar, TypeVar, get_args

import pydantic
from pydantic import AfterValidator, BeforeValidator, ValidationError

from distopt_ros.core import InputError, unknown

_Item = TypeVar("_Item")
_Keys = TypeVar("_Keys", bound="Keys")
_MUST = {  # by the types of pydantic's errors
    "float_type finite_number": "be a finite number",
    "int_type": "be a whole number",
    "greater_than": "be above {gt:g}",
    "greater_than_equal": "be at least {ge:g}",
    "less_than_equal": "be at most {le:g}",
    "bool_type": "be true or false",
    "string_type string_too_short": "be text",
    "list_type too_short": "be a list with at least one item",
    "dict_type model_type": "hold keys and values",
}


class KeyedError(InputError):
    """A refusal, with the keys and positions that lead to the bad value."""

    def __init__(self, cause: str, *path: str | int) -> None:
        super().__init__(cause)
        self.path = path


@contextmanager
def blaming(*path: str | int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise KeyedError(str(error), *path, *getattr(error, "path", ())) from None


def known_names(key: str, names: list[str], known: Collection[str]) -> list[str]:
    for name in (name for name in names if name not in known):
        raise KeyedError(unknown("name", name, known), key)
    return names


def matching(pattern: str, what: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(what)
        return text

    return AfterValidator(check)


def _without_nulls(data: Any) -> Any:
    return {k: v for k, v in data.items() if v is not None} if isinstance(data, dict) else data


class _OneOrSeveral:
    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> Any:
        return {"anyOf": [listed := handler(core), listed["items"]]}


Whole = Annotated[int, BeforeValidator(lambda v: int(v) if type(v) is float and v % 1 == 0 else v)]
Text = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v, str | int)]
Values = Annotated[dict[str, Any], BeforeValidator(_without_nulls)]
_LISTED = BeforeValidator(lambda v: v if isinstance(v, list) else [v])
Several = Annotated[list[_Item], _LISTED, _OneOrSeveral()]


class Keys(pydantic.BaseModel, strict=True, extra="forbid", defer_build=True):
    """A mapping in a user's file. A key whose value is null counts as absent.

    A validator's ValueError completes "KEY must", and a KeyedError stands as it is.
    """

    model_config = pydantic.ConfigDict(frozen=True, allow_inf_nan=False, str_min_length=1)
    secret: ClassVar[bool] = False  # whether no value may be echoed; `repr=False` does so for one

    @classmethod
    def read(cls: type[_Keys], data: Any) -> _Keys:
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise cls._refusal(error) from None

    def exclusive(self, *keys: str) -> None:
        if len(given := [key for key in keys if key in self.model_fields_set]) > 1:
            raise KeyedError(f"give either {given[0]} or {given[1]}, not both", given[0])

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _reword(cls, data: Any, check: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                word = re.split(r"[^\w-]", str(key))[0]  # {password:abc} is all one key.
                what = ("setting", word) if cls.secret else ("key", key)
                raise KeyedError(unknown(*what, cls.model_fields), key)
        try:
            return check(_without_nulls(data))
        except ValidationError as error:
            raise cls._refusal(error) if isinstance(data, dict) else error from None

    @classmethod
    def _refusal(cls, error: ValidationError) -> KeyedError:
        # Of a union's errors, the telling one is from the member that took the value's type.
        errors = error.errors()
        errors = [each for each in errors if each["loc"][:1] == errors[0]["loc"][:1]]
        fault = min(errors, key=lambda each: (each["type"].endswith("_type"), -len(each["loc"])))
        path, kind, value = fault["loc"], fault["type"], fault["input"]
        context = fault.get("ctx", {})
        if isinstance(inner := context.get("error"), KeyedError):
            nested = path and cls.secret and not str(inner).startswith("unknown")
            return KeyedError(f"{path[0]}.{inner}" if nested else str(inner), *path, *inner.path)
        if kind == "missing":
            return KeyedError(f"{path[0]} is missing", *path)
        key, field = str(path[0]), cls.model_fields[str(path[0])]
        shown = field.repr and not (cls.secret or isinstance(value, list | dict))
        choices = re.split(", | or ", context.get("expected", "").replace("'", ""))
        if choices[0] and shown:
            return KeyedError(unknown(key, value, choices), *path)
        musts = [text.format(**context) for on, text in _MUST.items() if kind in on.split()]
        must = inner or (musts[0] if musts else f"be one of {', '.join(choices)}")
        if "than" in kind and len(bounds := _bounds(field)) == 2:
            must = "be from {:.10g} to {:.10g}".format(*bounds)
        return KeyedError(f"{key} must {must}" + (f", not {value!r:.80}" if shown else ""), *path)


def _bounds(field: Any) -> list[float]:
    """The least and the most of a number, or of a list's numbers."""
    notes = [note for item in get_args(field.annotation) for note in get_args(item)]
    limits = [limit for each in (field, *notes) for limit in getattr(each, "metadata", ())]
    return [getattr(each, end) for end in ("ge", "le") for each in limits if hasattr(each, end)]
