"""Finds an algorithm by name, and checks its options."""

import importlib
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from distopt_ros.core.algorithms.base import Algorithm
from distopt_ros.core.errors import InputError, unknown

_Base = TypeVar("_Base")

DEFAULT = "dual-newton"
DEFAULT_ON_OFF = "binary-price"
BUILT_IN = {
    "ratio-consensus": "convex.ratio_consensus:RatioConsensus",
    "primal-dual": "convex.primal_dual:PrimalDual",
    "dana": "convex.dana:Dana",
    "dana-discrete": "convex.dana_discrete:DanaDiscrete",
    "dana-robust": "convex.dana_robust:DanaRobust",
    "gradient": "convex.gradient:Gradient",
    "dual-newton": "convex.dual_newton:DualNewton",
    "nnn": "on_off.nnn:NewtonNetwork",
    "binary-price": "on_off.binary_price:BinaryPrice",
    "discrn": "nested.discrn:Discrn",
}
CENTRAL = ("central", "nnn-central", "hopfield", "greedy", "sdp", "exhaustive")


def find_algorithm(name: str | type[Algorithm]) -> type[Algorithm]:
    """A built-in name, or a user's own: as `package.module:Class`, or the class itself."""
    if not isinstance(name, str):
        return _checked(name, Algorithm, name)  # type: ignore[type-abstract]
    if name in CENTRAL:
        raise InputError(f"{name} is a central baseline; agents cannot run it, but solve can")
    if name not in BUILT_IN and ":" not in name:
        raise InputError(unknown("algorithm", name, [*BUILT_IN, *CENTRAL]))
    path = f"{__package__}.{BUILT_IN[name]}" if name in BUILT_IN else name
    return import_class(path, Algorithm)  # type: ignore[type-abstract]


def import_class(path: str, base: type[_Base]) -> type[_Base]:
    module, _, attribute = path.partition(":")
    try:
        found = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(f"cannot load {path!r}: {error}") from error
    return _checked(found, base, path)


def _checked(found: object, base: type[_Base], path: object) -> type[_Base]:
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{path!r} is not a subclass of {base.__name__}")
    if missing := sorted(getattr(found, "__abstractmethods__", ())):
        raise InputError(f"{path!r} does not define {' or '.join(missing)}")
    return found


def resolve_options(name: str | type[Algorithm], given: Mapping[str, Any]) -> dict[str, Any]:
    """The algorithm's defaults, overridden by `given`."""
    algorithm = find_algorithm(name)
    options = merge_options(getattr(name, "__name__", str(name)), algorithm.defaults, given)
    algorithm.check_options(options)
    return options


def merge_options(
    name: str, defaults: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Each given option must have a default, and be of its type."""
    options = dict(defaults)
    for key, value in given.items():
        if not options:
            raise InputError(f"{name} has no options, but {key!r} was given")
        if key not in options:
            raise InputError(unknown(f"option of {name}", key, options))
        value = value.item() if isinstance(value, np.generic) else value
        wanted = type(options[key])
        typed = float(value) if wanted is float and type(value) is int else value
        if type(typed) is not wanted or (wanted is float and not math.isfinite(typed)):
            kind = {bool: "true or false", int: "a whole number", float: "a finite number"}
            raise InputError(f"the option {key} must be {kind.get(wanted, 'text')}, not {value!r}")
        options[key] = typed
    return options
