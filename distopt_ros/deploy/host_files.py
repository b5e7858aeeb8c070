"""One host's share of a scenario, as a file to copy to that host."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import Field

from distopt_ros.deploy.plan import Plan, Process
from distopt_ros.files.documents import Document
from distopt_ros.files.validation import Keys, Text, Values, Whole, matching

VERSION_KEY, VERSION = "host_format_version", 1


class _Dumper(yaml.SafeDumper):
    """Quotes all text, which then reads the same under any YAML version."""


_Dumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style="'")
)


def write_host_file(path: Path, plan: Plan) -> None:
    with open(path, "w", encoding="utf-8", opener=lambda p, f: os.open(p, f, 0o600)) as file:
        yaml.dump({VERSION_KEY: VERSION, **asdict(plan)}, file, _Dumper, sort_keys=False)


class _ProcessKeys(Keys):
    executable: Literal["agent", "bridge", "signal_source", "monitor", "recorder"]
    nodes: dict[Annotated[str, matching(r"[A-Za-z_]\w*", "have ROS node names")], Values] = Field(
        min_length=1
    )
    files: dict[Literal["targets", "description"], str] = {}


class _HostFileKeys(Keys):
    host_format_version: Whole
    name: Text
    processes: list[_ProcessKeys] = Field(min_length=1)
    duration: float | None = None
    respawn: bool = False
    peers: list[str] = []
    emulated: Any = None


def read_host_file(document: Document) -> Plan:
    with document.locating():
        document.require_version(VERSION_KEY, VERSION)
        keys = _HostFileKeys.read(document.data)
    processes = [Process(**dict(process)) for process in keys.processes]
    return Plan(keys.name, processes, keys.duration, keys.respawn, keys.peers)
