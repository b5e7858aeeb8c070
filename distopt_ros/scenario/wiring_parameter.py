"""An agent's part of the circuits as the JSON of its parameter `wiring`."""

import json
from dataclasses import fields
from typing import Any

import numpy as np

from distopt_ros.core import FAR
from distopt_ros.core.circuits import LIMITS
from distopt_ros.grid.network.wiring import Change, Wiring
from distopt_ros.scenario.declarations import parse, reading

_EACH = -1  # circuit
_ARRAYS: dict[str, tuple[Any, ...]] = {  # the type, and the shape
    "inside": (bool, _EACH, _EACH),
    "shared": (int, _EACH, _EACH),
    "limits": (float, _EACH, len(LIMITS)),
    "tree": (int, 2, _EACH),
    "fallback_flows": (float, _EACH, 2),
    "total_reach": (float, _EACH, 2),
    "lead": (int, _EACH),
    "patience": (int, _EACH),
    "meter_lags": (int, _EACH),
    "overload_times": (float, _EACH),
    "members": (bool, 1, _EACH),
    "reads": (bool, 1, _EACH),
    "fallbacks": (float, 1, 2),
    "reach": (float, 1, 2),
}
_KEYS = {"fallback_flows": "resting", "total_reach": "greatest", "fallbacks": "rests"}  # released
_NO_CIRCUITS: dict[str, Any] = {each.name: [] for each in fields(Wiring)}
_NO_CIRCUITS |= {"fallen_back": None, "fallbacks": [0, 0], "reach": [0, 0]}


def wiring_parameter(wiring: Wiring) -> str:
    if not (wiring.names or wiring.fallen_back):
        return ""
    values = {_KEYS.get(x.name, x.name): getattr(wiring, x.name) for x in fields(wiring)}
    values["limits"] = np.minimum(wiring.limits, FAR)  # JSON has no infinity.
    return json.dumps(values, default=np.ndarray.tolist)


def read_wiring_parameter(text: str) -> Wiring:
    with reading("wiring"):
        names = {key: name for name, key in _KEYS.items()}
        given = parse("wiring", text, {}) or _NO_CIRCUITS
        values = {names.get(key, key): value for key, value in given.items()}
        count, inside = len(values["names"]), np.array(values["inside"], dtype=int, ndmin=2)
        values.setdefault("shared", inside.T @ inside)  # An older host file has only the parents.
        values = dict.fromkeys(("meter_lags", "overload_times", "reads"), (0,) * count) | values
        for key, (kind, *shape) in _ARRAYS.items():
            if values[key] is not None or key != "tree":
                sizes = [count if size == _EACH else size for size in shape]
                values[key] = np.array(values[key], dtype=kind).reshape(sizes)
                if not np.isfinite(values[key]).all():
                    raise ValueError(f"{key} must be finite")
        values["limits"][values["limits"] >= FAR] = np.inf
        return Wiring(**values | {"changes": [Change(*each) for each in values["changes"]]})
