"""One host's share of a scenario, as a file to copy to that host."""

import os
from pathlib import Path

import yaml

from distopt_ros.deploy.plan import Plan
from distopt_ros.files.documents import Document

VERSION_KEY, VERSION = "host_format_version", 1


class _Dumper(yaml.SafeDumper):
    """Quotes all text, which then reads the same under any YAML version."""


_Dumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style="'")
)


def write_host_file(path: Path, plan: Plan) -> None:
    with open(path, "w", encoding="utf-8", opener=lambda p, f: os.open(p, f, 0o600)) as file:
        yaml.dump({VERSION_KEY: VERSION, **plan.model_dump()}, file, _Dumper, sort_keys=False)


def read_host_file(document: Document) -> Plan:
    with document.locating():
        document.require_version(VERSION_KEY, VERSION)
        ignored = {VERSION_KEY, "emulated"}
        plan = Plan.read({k: v for k, v in document.data.items() if k not in ignored})
    for agent in plan.nodes("agent").values():  # A file may not say whose reference counts.
        agent.setdefault("external", not plan.nodes("signal_source"))
    return plan
