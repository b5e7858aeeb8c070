"""Turns a plan into command lines, for `distopt run` and the launch files alike."""

import atexit
import json
import math
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from distopt_ros.core import InputError, require_known
from distopt_ros.deploy import claims, discovery, launcher, security
from distopt_ros.deploy.distro import require_supported_ros
from distopt_ros.deploy.host_files import VERSION_KEY, read_host_file
from distopt_ros.deploy.parameter_files import UserFile, write_parameter_files
from distopt_ros.deploy.parameters import WEB, read_devices
from distopt_ros.deploy.plan import Plan, Process, make_plan
from distopt_ros.drivers.registry import check_startable
from distopt_ros.meters.meter import read_meters_parameter
from distopt_ros.report.live.server import PageServer
from distopt_ros.results.description import Description
from distopt_ros.results.folder import occupying, output_folder, require_resumable
from distopt_ros.results.record import Overview
from distopt_ros.results.storage.bags import shelve_bag
from distopt_ros.results.storage.spans import dated_parts
from distopt_ros.scenario.reader import open_scenario, read_scenario
from distopt_ros.signals.source import read_source_parameter

LOG_LEVELS = ("debug", "info", "warn", "error", "fatal")
_LEAST_MB, _MB_AN_AGENT = 10, 1  # Below that, the files' own headers would break the bound.


@dataclass(frozen=True)
class RunOptions:
    """What is decided at start-up rather than in the scenario."""

    out: str | None = None
    overwrite: bool = False
    namespace: str = ""
    network: bool = False
    keystore: str | None = None
    quiet: bool = False
    record: bool = True
    use_sim_time: bool = False
    params_file: str | None = None
    log_level: str = "info"
    shutdown_on_end: bool = True  # for a launch
    outer_namespace: str = ""  # one that the launcher puts in front of a relative `namespace`
    web: int | None = None  # the live page's port
    web_host: str = WEB["host"].default
    resume: bool = False
    keep_mb: float | None = None
    keep_days: float | None = None
    record_exchange: bool = True

    @property
    def full_namespace(self) -> str:
        outer = "" if self.namespace.startswith("/") else self.outer_namespace
        return f"{outer.rstrip('/')}/{self.namespace.lstrip('/')}"


class Command(NamedTuple):
    process: Process
    node_name: str | None  # None where several nodes share the process
    arguments: list[str]
    ros_arguments: list[str]
    parameter_files: list[Path]  # a later one overrides an earlier one


class Startup(NamedTuple):
    commands: list[Command]
    environment: dict[str, str]
    out: Path | None
    emulator: list[str] | None  # its command line


def load_plan(name: str, overrides: Mapping[str, Any], flags: bool = True) -> Plan:
    """`name` is a scenario, or a host file from `distopt split`."""
    document = open_scenario(name)
    if VERSION_KEY not in document.data:
        return make_plan(read_scenario(document, overrides, flags=flags))
    for key, value in overrides.items():
        if key != "respawn" and value not in (None, {}):
            raise InputError(f"{name}: a host file is already planned, so {key} cannot change")
    plan = read_host_file(document)
    return plan.model_copy(update={"respawn": True}) if overrides.get("respawn") else plan


def parameter_folder(held: ExitStack) -> Path:
    """It lasts until the launcher exits, since a node may restart after weeks."""
    folder = Path(tempfile.mkdtemp(prefix="distopt-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    held.enter_context(occupying(folder))  # systemd-tmpfiles leaves a locked folder alone.
    return folder


def prepare(plan: Plan, options: RunOptions, folder: Path, held: ExitStack) -> Startup:
    """Make the last checks, and write parameter files into `folder`.

    The nodes' names and the output folder stay claimed until `held` is closed.
    """
    _check(plan, options)
    plan = plan if options.record else plan.without_recorder()
    if options.web is not None:
        with PageServer(options.web_host, options.web) as trial:
            plan = plan.with_page(host=options.web_host, port=trial.server_port)
    names = [name for process in plan.processes for name in process.nodes]
    user = UserFile(options.params_file, options.full_namespace) if options.params_file else None
    if user and not any(map(user.names, names)):
        print(
            f"distopt: warning: {options.params_file} names no node of this fleet", file=sys.stderr
        )
    secured = security.variables(options.keystore, plan)
    opened = os.environ.get(discovery.NETWORK_VARIABLE) == "1"
    if (plan.peers or opened) and not secured:
        print(f"distopt: warning: {security.UNSECURED}", file=sys.stderr)
    # The safe path keeps a checkout in the working directory from hiding the built messages.
    environment = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "PYTHONSAFEPATH"), "1")
    environment |= secured | {launcher.VARIABLE: str(os.getpid())}
    if plan.peers or not opened:
        environment |= discovery.variables(plan.peers)

    def enclave(process: Process) -> list[str]:
        return ["--enclave", security.enclave(process)] if secured else []

    claims.claim_fleet(options.full_namespace, (p.nodes for p in plan.processes), held)
    if plan.peers or opened:
        claims.require_absent(
            options.full_namespace, names, environment, enclave(plan.processes[0])
        )
    out = None
    if plan.nodes("monitor") or plan.nodes("recorder"):
        out = _occupied_output(plan, options, held)
    # A launch file may set sim time for all nodes, which a false here would undo.
    everyone = {"use_sim_time": True} if options.use_sim_time else {}
    settled = everyone | {"exclusive": True, "out": str(out), "quiet": options.quiet}
    settled |= _storage(plan, options)
    if out and options.resume and (parts := dated_parts(out)):
        settled["began"] = parts[-1].began
    logging = [] if options.log_level == "info" else ["--log-level", options.log_level]
    commands = [
        Command(
            process,
            process.label if len(process.nodes) == 1 else None,
            [] if len(process.nodes) == 1 else ["--nodes", *process.nodes],
            [*enclave(process), *logging],
            write_parameter_files(process, folder, user, settled),
        )
        for process in plan.processes
    ]
    emulator = None
    if plan.emulated is not None:
        (scenario := folder / "emulated.scenario.yaml").write_text(json.dumps(plan.emulated))
        emulator = [sys.executable, "-m", "distopt_ros", "emulate", str(scenario)]
    return Startup(commands, environment, out, emulator)


def _occupied_output(plan: Plan, options: RunOptions, held: ExitStack) -> Path:
    out = Path(options.out or "")
    if not (resumed := options.resume and out.is_dir()):
        out = output_folder(options.out, plan.name, options.overwrite)
    held.enter_context(occupying(out))
    if resumed:
        require_resumable(out, _overviews(plan)[0], "ros")
        shelve_bag(out)
    return out


def _overviews(plan: Plan) -> list[Overview]:
    """Those of its monitor and its recorder."""
    texts = (each.files["description"] for each in plan.processes if "description" in each.files)
    return [Description.parse(text).overview for text in texts]


def _storage(plan: Plan, options: RunOptions) -> dict[str, Any]:
    """The monitor and the recorder share a bound equally. A default overrides no parameter file."""
    writers = len(plan.nodes("monitor") | plan.nodes("recorder")) or 1
    given = {
        "endless": plan.duration is None,
        "keep_mb": (options.keep_mb or 0) / writers,
        "keep_days": options.keep_days,
    }
    left_out = {} if options.record_exchange else {"record_exchange": False}
    return {name: value for name, value in given.items() if value} | left_out


def check_ros(namespace: str) -> None:
    require_supported_ros()
    if not (find_spec("rclpy") and find_spec("distopt_ros.msg")):
        raise InputError(
            "this install lacks ROS 2 or the package's messages; see docs/install.md, "
            "or use distopt simulate"
        )
    if not re.fullmatch(r"(/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*)?|/", namespace, re.ASCII):
        raise InputError(f"{namespace!r} is not a ROS namespace")


def _check(plan: Plan, options: RunOptions) -> None:
    check_ros(options.namespace)
    _check_storage(plan, options)
    if plan.peers and not options.network:
        peers = ", ".join(plan.peers)
        raise InputError(f"this host file talks to {peers}; allow that with --network")
    if options.network and not plan.peers:
        raise InputError("only a host file from distopt split has peers to reach over a network")
    require_known("log level", options.log_level, LOG_LEVELS)
    for bridge in plan.nodes("bridge").values():
        check_startable(bridge.get("agent", ""), read_devices(bridge.get("devices", "")))
        for meter in read_meters_parameter(bridge.get("meters", "")):
            meter.check_startable()
    for source in plan.nodes("signal_source").values():
        if live := source.get("source"):
            read_source_parameter(live).check_startable()


def _check_storage(plan: Plan, options: RunOptions) -> None:
    if options.resume and (options.overwrite or not options.out):
        raise InputError("--resume needs --out DIR, and cannot go with --overwrite")
    least = max([_LEAST_MB, *(_MB_AN_AGENT * len(each.names) for each in _overviews(plan))])
    if options.keep_mb is not None and not least <= options.keep_mb < math.inf:
        raise InputError(f"--keep-mb must be a number of at least {least} for this fleet")
    if options.keep_days is not None and not 0.001 <= options.keep_days < math.inf:
        raise InputError("--keep-days must be a number of at least 0.001")
