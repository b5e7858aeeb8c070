"""Turns a plan into command lines, for `distopt run` and the launch files alike."""

import json
import os
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from distopt_ros.core import InputError
from distopt_ros.deploy import discovery, security
from distopt_ros.deploy.host_files import VERSION_KEY, read_host_file
from distopt_ros.deploy.parameters import read_devices
from distopt_ros.deploy.plan import Plan, Process, make_plan
from distopt_ros.drivers.registry import check_startable
from distopt_ros.results.folder import output_folder
from distopt_ros.scenario.reader import open_scenario, read_scenario


@dataclass(frozen=True)
class RunOptions:
    """What is decided at start-up rather than in the scenario."""

    out: str | None = None
    overwrite: bool = False
    namespace: str = ""
    network: bool = False
    keystore: str | None = None
    quiet: bool = False


class Command(NamedTuple):
    process: Process
    node_name: str | None  # None where several nodes share the process
    arguments: list[str]
    ros_arguments: list[str]
    parameter_file: Path


class Startup(NamedTuple):
    commands: list[Command]
    environment: dict[str, str]
    out: Path | None
    emulator: list[str] | None  # its command line


def load_plan(name: str, overrides: Mapping[str, Any]) -> Plan:
    """`name` is a scenario, or a host file from `distopt split`."""
    document = open_scenario(name)
    if VERSION_KEY not in document.data:
        return make_plan(read_scenario(document, overrides))
    for key, value in overrides.items():
        if key != "respawn" and value not in (None, {}):
            raise InputError(f"{name}: a host file is already planned, so {key} cannot change")
    plan = read_host_file(document)
    return plan.model_copy(update={"respawn": True}) if overrides.get("respawn") else plan


def prepare(plan: Plan, options: RunOptions, folder: Path) -> Startup:
    """Make the last checks, claim the output folder, and write parameter files into `folder`."""
    if not (find_spec("rclpy") and find_spec("distopt_ros.msg")):
        raise InputError(
            "this install lacks ROS 2 or the package's messages; see docs/install.md, "
            "or use distopt simulate"
        )
    if not re.fullmatch(r"(/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*)?|/", options.namespace, re.ASCII):
        raise InputError(f"{options.namespace!r} is not a ROS namespace")
    if plan.peers and not options.network:
        raise InputError(
            f"this host file talks to {', '.join(plan.peers)}; allow that with --network "
            "(network:=true in a launch)"
        )
    if options.network and not plan.peers:
        raise InputError("only a host file from distopt split has peers to reach over a network")
    for bridge in (n for p in plan.processes if p.executable == "bridge" for n in p.nodes.values()):
        check_startable(bridge.get("agent", ""), read_devices(bridge.get("devices", "")))
    secured = security.variables(options.keystore, plan)
    opened = os.environ.get(discovery.NETWORK_VARIABLE) == "1"
    if (plan.peers or opened) and not secured:
        print(f"distopt: warning: {security.UNSECURED}", file=sys.stderr)
    # The safe path keeps a checkout in the working directory from hiding the built messages.
    environment = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "PYTHONSAFEPATH"), "1")
    environment |= secured
    if plan.peers or not opened:
        environment |= discovery.variables(plan.peers)

    observed = any(p.executable in ("monitor", "recorder") for p in plan.processes)
    out = output_folder(options.out, plan.name, options.overwrite) if observed else None
    extras: dict[str, dict[str, Any]] = {
        "monitor": {"out": str(out), "quiet": options.quiet},
        "recorder": {"out": str(out)},
    }
    commands = [
        Command(
            process,
            process.label if len(process.nodes) == 1 else None,
            [] if len(process.nodes) == 1 else ["--nodes", *process.nodes],
            ["--enclave", security.enclave(process)] if secured else [],
            process.write_parameters(folder, extras.get(process.executable, {})),
        )
        for process in plan.processes
    ]
    emulator = None
    if plan.emulated is not None:
        (scenario := folder / "emulated.scenario.yaml").write_text(json.dumps(plan.emulated))
        emulator = [sys.executable, "-m", "distopt_ros", "emulate", str(scenario)]
    return Startup(commands, environment, out, emulator)
