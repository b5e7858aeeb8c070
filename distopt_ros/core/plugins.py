"""Loads the classes that users write: by `package.module:Class`, or by an entry point's name."""

import importlib
from collections.abc import Iterable
from typing import Any

from distopt_ros.core import InputError, unknown


def import_class(path: str | type, base: type) -> Any:
    """The class at `path`, or `path` itself, if it is a complete subclass of `base`."""
    found = path
    if isinstance(path, str):
        module, _, attribute = path.partition(":")
        try:
            found = getattr(importlib.import_module(module), attribute)
        except (ImportError, AttributeError, ValueError, TypeError) as error:
            raise InputError(f"cannot load {path!r}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{path!r} is not a subclass of {base.__name__}")
    if missing := sorted(getattr(found, "__abstractmethods__", ())):
        raise InputError(f"{path!r} does not define {' or '.join(missing)}")
    return found


def load_entry_point(group: str, what: str, name: str, built_in: Iterable[str]) -> Any:
    from importlib.metadata import entry_points  # slow to import, and of no use to an agent

    installed = {point.name: point for point in entry_points(group=group)}
    if name not in installed:
        raise InputError(unknown(what, name, [*built_in, *installed]))
    try:
        return installed[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"the {what} {name} cannot be loaded: {error}") from error
