"""The ROS parameter files with which a process starts."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distopt_ros.core import InputError
from distopt_ros.deploy.plan import Process
from distopt_ros.files.documents import read_yaml


def check_parameter_file(name: str) -> None:
    def has_parameters(data: Any) -> bool:
        return isinstance(data, dict) and (
            "ros__parameters" in data or any(map(has_parameters, data.values()))
        )

    if not any(map(has_parameters, read_yaml(Path(name).expanduser()).data.values())):
        raise InputError(f"{name}: not a ROS parameter file; no node in it has ros__parameters")


def write_parameter_files(
    process: Process, folder: Path, users: str | None, settled: Mapping[str, Any]
) -> list[Path]:
    """The plan's, the user's, and what was `settled` at start-up, each overriding the one before.

    So a dump of an earlier run cannot bring back that run's paths. A node takes only the
    parameters that it declares.
    """
    own = dict(settled)
    for name, text in process.files.items():
        (path := folder / f"{process.label}.{name}").write_text(text)
        own[name] = str(path)
    last = {node: own | {"memory": str(folder / f"{node}.memory")} for node in process.nodes}
    return [
        _write(folder / f"{process.label}.yaml", "/**", process.nodes),
        *([Path(users).expanduser().resolve()] if users else []),
        # rcl merges entries of one spelling into the first of them, so this needs its own.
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
