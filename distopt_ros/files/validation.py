"""Checks keys and values against a pydantic model, and words the first fault for a user."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, ClassVar, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    model_validator,
)
from pydantic.fields import FieldInfo

from distopt_ros.core.errors import InputError, unknown

_Item = TypeVar("_Item")
_Keys = TypeVar("_Keys", bound="Keys")
_NUMBER, _MAPPING = "be a finite number", "hold keys and values"
_MUST = {  # by the type of pydantic's error
    "float_type": _NUMBER,
    "finite_number": _NUMBER,
    "int_type": "be a whole number",
    "greater_than_equal": "be at least {ge:g}",
    "less_than_equal": "be at most {le:g}",
    "greater_than": "be above {gt:g}",
    "bool_type": "be true or false",
    "string_type": "be text",
    "string_too_short": "be text",
    "list_type": "be a list",
    "dict_type": _MAPPING,
    "model_type": _MAPPING,
    "too_short": "not be empty",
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


def require_known(key: str, names: list[str], known: Collection[str]) -> list[str]:
    for name in (name for name in names if name not in known):
        raise KeyedError(unknown("name", name, known), key)
    return names


def matching(pattern: str, what: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(what)
        return text

    return AfterValidator(check)


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, BeforeValidator(_whole)]
Text = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v, str | int)]
Several = Annotated[list[_Item], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]
Values = Annotated[
    dict[str, Any],
    BeforeValidator(lambda v: _without_nulls(v) if isinstance(v, dict) else v),
]


class Keys(BaseModel):
    """A mapping in a user's file. A key whose value is null counts as absent.

    A validator's ValueError completes "KEY must", and a KeyedError stands as it is.
    """

    model_config = ConfigDict(
        strict=True,
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        str_min_length=1,
        defer_build=True,
        hide_input_in_errors=True,
    )
    secret: ClassVar[bool] = False  # whether no value may be echoed; `repr=False` does so for one

    @classmethod
    def read(cls: type[_Keys], data: Any) -> _Keys:
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise cls._refusal(error) from None

    @model_validator(mode="wrap")
    @classmethod
    def _reword(cls, data: Any, check: Any) -> Any:
        if not isinstance(data, dict):
            return check(data)
        for key in (key for key in data if key not in cls.model_fields):
            shown = re.split(r"[^\w-]", str(key))[0] if cls.secret else key  # as in {password:abc}
            raise KeyedError(
                unknown("setting" if cls.secret else "key", shown, cls.model_fields), key
            )
        try:
            return check(_without_nulls(data))
        except ValidationError as error:
            raise cls._refusal(error) from None

    @classmethod
    def _refusal(cls, error: ValidationError) -> KeyedError:
        # Of a union's errors, the telling one is from the member that took the value's type.
        errors = [
            each for each in error.errors() if each["loc"][:1] == error.errors()[0]["loc"][:1]
        ]
        fault = min(errors, key=lambda each: (each["type"].endswith("_type"), -len(each["loc"])))
        path, kind, value, context = (
            fault["loc"],
            fault["type"],
            fault["input"],
            fault.get("ctx", {}),
        )
        if isinstance(inner := context.get("error"), KeyedError):
            within = f"{path[0]}." if path and cls.secret and "unknown" not in str(inner) else ""
            return KeyedError(f"{within}{inner}", *path, *inner.path)
        key, field = path[0], cls.model_fields[str(path[0])]
        hidden = cls.secret or not field.repr
        choices = re.split(", | or ", context.get("expected", "").replace("'", ""))
        if kind == "missing":
            return KeyedError(f"{key} is missing", *path)
        if choices[0] and isinstance(value, str) and not hidden:
            return KeyedError(unknown(str(key), value, choices), *path)
        must = inner or _MUST.get(kind, f"be one of {', '.join(choices)}").format(**context)
        if "than" in kind and len(bounds := _bounds(field)) == 2:
            must = "be from {:.10g} to {:.10g}".format(*bounds)
        shown = "" if hidden or isinstance(value, list | dict) else f", not {repr(value)[:80]}"
        return KeyedError(f"{key} must {must}{shown}", *path)

    def exclusive(self, *keys: str) -> None:
        if len(given := [key for key in keys if key in self.model_fields_set]) > 1:
            raise KeyedError(f"give either {given[0]} or {given[1]}, not both", given[0])


def _bounds(field: FieldInfo) -> list[float]:
    """The least and the most of a number, or of a list's numbers."""
    notes = [note for item in get_args(field.annotation) for note in get_args(item)]
    limits = [limit for each in (field, *notes) for limit in getattr(each, "metadata", ())]
    return [getattr(each, end) for end in ("ge", "le") for each in limits if hasattr(each, end)]


def _without_nulls(data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if value is not None}
