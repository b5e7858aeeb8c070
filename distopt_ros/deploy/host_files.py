"""One host's share of a scenario, as a file to copy to that host."""

import os
from dataclasses import asdict
from pathlib import Path

import yaml

from distopt_ros.deploy.plan import Plan, Process
from distopt_ros.files.documents import Section
from distopt_ros.scenario.reader import SERVICES

VERSION_KEY, VERSION = "host_format_version", 1


class _Dumper(yaml.SafeDumper):
    """Quotes all text, which then reads the same under any YAML version."""


_Dumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style="'")
)


def write_host_file(path: Path, plan: Plan) -> None:
    with open(path, "w", encoding="utf-8", opener=lambda p, f: os.open(p, f, 0o600)) as file:
        yaml.dump({VERSION_KEY: VERSION, **asdict(plan)}, file, _Dumper, sort_keys=False)


def read_host_file(top: Section) -> Plan:
    if (version := top.whole(VERSION_KEY)) > VERSION:
        top.refuse(VERSION_KEY, f"format {version} needs a newer distopt_ros")
    top.allow((VERSION_KEY, "name", "processes", "duration", "respawn", "peers", "emulated"))
    processes = []
    for entry in top.sections("processes"):
        entry.allow(("executable", "nodes", "files"))
        nodes, files = entry.section("nodes"), entry.section("files")
        files.allow(("targets", "description"))
        if not nodes.data or not all(name.isidentifier() for name in nodes.data):
            entry.refuse("nodes", "nodes must hold parameters under ROS node names")
        processes.append(
            Process(
                entry.text("executable", choices=("agent", "bridge", *SERVICES)),
                {name: nodes.section(name).data for name in nodes.data},
                {name: files.text(name) for name in files.data},
            )
        )
    if not processes:
        top.refuse("processes", "there is nothing to start")
    peers = top.get("peers", [])
    if not isinstance(peers, list) or not all(isinstance(peer, str) for peer in peers):
        top.refuse("peers", "peers must be a list of addresses")
    return Plan(
        top.text("name"), processes, top.number("duration", None), top.flag("respawn", False), peers
    )
