"""Typed access to a device's `settings`, and the checks that every driver shares."""

from __future__ import annotations

import ipaddress
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from distopt_ros.core.errors import InputError, unknown

ALLOW_REMOTE = "allow_remote_writes"
REQUIRED: Any = object()


class Keys:
    """Text values are never echoed, since a misplaced one may be a secret."""

    def __init__(self, data: Mapping[str, Any], keys: Collection[str], within: str = "") -> None:
        self._within = within
        for key in data:
            if key not in keys:
                raise InputError(unknown(f"{within[:-1]} setting".strip(), key, keys))
        self._data = {key: value for key, value in data.items() if value is not None}

    def __contains__(self, key: str) -> bool:
        return key in self._data

    def refusal(self, key: str, cause: str) -> InputError:
        return InputError(f"the setting {self._within}{key} {cause}")

    def number(self, key: str, default: Any, low: float, high: float) -> float:
        value = self._get(key, default)
        if type(value) not in (int, float) or not (math.isfinite(value) and low <= value <= high):
            raise self.refusal(key, f"must be a number from {low:g} to {high:g}")
        return float(value)

    def whole(self, key: str, default: Any, low: int, high: int) -> int:
        value = self._get(key, default)
        if type(value) is not int or not low <= value <= high:
            raise self.refusal(key, f"must be a whole number from {low} to {high}")
        return value

    def flag(self, key: str) -> bool:
        value = self._get(key, False)
        if not isinstance(value, bool):
            raise self.refusal(key, "must be true or false")
        return value

    def text(self, key: str, default: Any = REQUIRED) -> str:
        value = self._get(key, default)
        if key in self and (not isinstance(value, str) or not value):
            raise self.refusal(key, "must be text")
        return value

    def path(self, key: str) -> Path:
        try:
            return Path(self.text(key)).expanduser()
        except RuntimeError:
            raise self.refusal(key, "starts with the home folder of an unknown user") from None

    def choice(self, key: str, default: Any, choices: Collection[Any]) -> Any:
        value = self._get(key, default)
        if key in self and not any(value == c and type(value) is type(c) for c in choices):
            raise self.refusal(key, f"must be one of {', '.join(map(str, choices))}")
        return value

    def section(self, key: str, keys: Collection[str]) -> Keys:
        value = self._get(key, REQUIRED)
        if not isinstance(value, Mapping):
            raise self.refusal(key, "must hold keys and values")
        return Keys(value, keys, f"{self._within}{key}.")

    def items(self, key: str) -> list[Keys]:
        """A value or a list of them, each as if it were the key's only one."""
        value = self._get(key, REQUIRED)
        values = value if isinstance(value, list) and value else [value]
        return [Keys({key: item}, [key], self._within) for item in values]

    def per_unit(self, keys: Collection[str], count: int) -> list[Keys]:
        """Each key is a list with an item for each unit, or one value where {n} counts from 1."""
        units: list[dict[str, Any]] = [{} for _ in range(count)]
        for key in filter(self.__contains__, keys):
            value = self._data[key]
            if isinstance(value, list) and len(value) != count:
                raise self.refusal(key, f"lists {len(value)} items, but count is {count}")
            for n, unit in enumerate(units, start=1):
                item = value[n - 1] if isinstance(value, list) else value
                unit[key] = item.replace("{n}", str(n)) if isinstance(item, str) else item
        return [Keys(unit, keys, self._within) for unit in units]

    def host(self, key: str, default: Any = REQUIRED) -> str:
        host = self.text(key, default)
        if not all(c.isascii() and (c.isalnum() or c in ".-_") for c in host):
            raise self.refusal(key, "must be an IPv4 address or a host name, without a port")
        return "127.0.0.1" if host == "localhost" else host

    def _get(self, key: str, default: Any) -> Any:
        if key not in self._data and default is REQUIRED:
            raise self.refusal(key, "is missing")
        return self._data.get(key, default)


def is_loopback(host: str) -> bool:
    """Names are not looked up: what one resolves to can change after the check."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def require_distinct(what: str, items: Collection[object]) -> None:
    if len(set(items)) < len(items):
        raise InputError(f"each of the {len(items)} units needs its own {what}")
