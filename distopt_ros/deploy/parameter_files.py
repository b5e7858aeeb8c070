"""The ROS parameter files with which a process starts."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from distopt_ros.core import InputError
from distopt_ros.deploy.plan import Process
from distopt_ros.deploy.topics import qualified
from distopt_ros.files.documents import read_yaml

_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}


class UserFile:
    """A parameter file that overrides the plan of the fleet in this namespace."""

    def __init__(self, name: str, namespace: str) -> None:
        self.path, self._namespace = Path(name).expanduser().resolve(), namespace
        self._entries = list(_entries(read_yaml(Path(name).expanduser()).data, ""))
        if not self._entries:
            raise InputError(f"{name}: not a ROS parameter file; no node in it has ros__parameters")

    def names(self, node: str) -> set[str]:
        """The parameters that it sets for this node."""
        full = qualified(self._namespace, node)
        return {name for nodes, names in self._entries if nodes.fullmatch(full) for name in names}


def _entries(data: Any, path: str) -> Iterator[tuple[re.Pattern[str], list[str]]]:
    for key, inner in data.items() if isinstance(data, dict) else ():
        if key == "ros__parameters" and path and isinstance(inner, dict):
            parts = (
                _WILDCARDS.get(part, "/" + re.escape(part)) for part in path.split("/") if part
            )
            yield re.compile("".join(parts)), list(inner)
        else:
            yield from _entries(inner, f"{path}/{key}")


def write_parameter_files(
    process: Process, folder: Path, user: UserFile | None, settled: Mapping[str, Any]
) -> list[Path]:
    """The plan's, the user's, and what was `settled` at start-up, each overriding the one before.

    So a dump of an earlier run cannot bring back that run's paths. A node takes only the
    parameters that it declares. rcl keeps to the order of files only if no two spell a node alike,
    so the plan leaves out what the user sets, and the last file has a spelling of its own.
    """
    planned = {}
    for node, values in process.nodes.items():
        overridden = user.names(node) if user else ()
        planned[node] = {name: value for name, value in values.items() if name not in overridden}
    own = dict(settled)
    for name, text in process.files.items():
        (path := folder / f"{process.label}.{name}").write_text(text)
        own[name] = str(path)
    last = {node: own | {"memory": str(folder / f"{node}.memory")} for node in process.nodes}
    return [
        _write(folder / f"{process.label}.yaml", "/**", planned),
        *([user.path] if user else []),
        _write(folder / f"{process.label}.start.yaml", "/**/**", last),
    ]


def _write(path: Path, anywhere: str, nodes: Mapping[str, Mapping[str, Any]]) -> Path:
    lines = []
    for node, values in nodes.items():
        # JSON is YAML that quotes all text. An empty list has no type, so it is left unset.
        given = {name: json.dumps(x, ensure_ascii=False) for name, x in values.items() if x != []}
        if given:
            lines += [f"{anywhere}/{node}:", "  ros__parameters:"]
            lines += [f"    {name}: {text}" for name, text in given.items()]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path
