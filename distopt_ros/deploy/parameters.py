"""The parameters of each node, and an agent's configuration as parameters."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from distopt_ros.core import InputError, require_known
from distopt_ros.core.algorithms.base import Setup
from distopt_ros.core.algorithms.registry import (
    DEFAULT,
    find_algorithm,
    require_honours_rows,
    resolve_options,
)
from distopt_ros.core.protocol.frames import LocalTopology, Timing
from distopt_ros.core.protocol.pacer import TIMEOUT
from distopt_ros.grid.agent import AgentConfig
from distopt_ros.grid.allocation import ScheduledAlgorithm
from distopt_ros.grid.calendar import Calendar, Timekeeping
from distopt_ros.grid.controller import ControllerConfig
from distopt_ros.grid.devices import IDEAL, Cadence, Device, Stay, check_keys
from distopt_ros.grid.planning.offer import Offer
from distopt_ros.grid.planning.planner import Planning
from distopt_ros.grid.staging.schemes import SCHEMES
from distopt_ros.grid.staging.tiers import StagingConstants
from distopt_ros.scenario.declarations import Declared, parse, reading
from distopt_ros.scenario.parameters import PROBLEM, problem_parameters, read_problem
from distopt_ros.scenario.wiring_parameter import read_wiring_parameter, wiring_parameter

NODE_NAME = r"[A-Za-z_]\w*"
_PERIOD = Declared(1.0, "Seconds from one instant to the next.", least=0.001)
_TIMEOUT = Declared(TIMEOUT, "Seconds for which the last reference is held.", least=0)
_EXCLUSIVE = Declared(False, "Whether no other node may stand in for an absent one of the fleet.")
_BUNDLED = Declared(False, "Whether the monitor and the recorder take messages in bundles.")
_DEVICES = Declared("", "JSON list of the agent's devices; empty means one ideal device.")
_CLOCK = Declared("", "JSON of the site's calendar, as the plan writes it.", json=True)
_BEGAN = Declared(0.0, "Unix time of the time 0 of the output folder that is resumed.", least=0)
AGENT = {
    **PROBLEM,
    "rank": Declared(0, "A number that no other agent of the fleet has, from 0.", least=0),
    "neighbours": Declared([], "Names of the neighbouring agents."),
    "neighbour_ranks": Declared([], "Their ranks, in the same order.", least=0, item=0),
    "listens": Declared(True, "Whether this agent subscribes to the reference."),
    "fleet_size": Declared(
        1, "Agents in the whole fleet; a majority of them may deliver.", least=1
    ),
    "listeners": Declared(1, "Agents in the whole fleet that subscribe to the reference.", least=1),
    "external": Declared(
        True,
        "Whether any node may give the reference; or else signal_source alone, once an instant.",
    ),
    "reference_timeout": _TIMEOUT,
    "start_timeout": Declared(
        0.0, "Seconds after which a site begins without a first reference; 0 is never.", least=0
    ),
    "clock": _CLOCK,
    "began": _BEGAN,
    "exclusive": _EXCLUSIVE,
    "bundled": _BUNDLED,
    "memory": Declared("", "Path of a file in which a listener keeps orders through a restart."),
    "changes": Declared("", "JSON list of costs and limits, each with the instant it starts at."),
    "period": _PERIOD,
    "resend": Declared(Timing.resend, "Seconds without progress before asking again.", least=1e-4),
    "silence": Declared(
        Timing.silence, "Seconds of asking before a neighbour counts as lost.", least=1e-4
    ),
    "max_rounds": Declared(Timing.max_rounds, "Most rounds to spend on an instant.", least=1),
    "schedule": Declared("", "JSON list of algorithms, with tuning; empty means dual-newton."),
    "staging": Declared("single", "single, two-stage or delay-aware."),
    "rhythm": Declared("", "JSON of the fleet-wide constants of staging.", json=True),
    "wiring": Declared(
        "", "JSON of the circuits and the fallbacks, as the plan writes it.", json=True
    ),
    "planning": Declared("", "JSON of the fleet-wide constants of its baseline.", json=True),
    "devices": _DEVICES,
    "unmetered": Declared(
        [], "Positions, from 0, of those of its devices that have no meter.", least=0, item=0
    ),
}
BRIDGE = {
    "agent": Declared("agent", "Name of the agent whose devices these are."),
    "period": _PERIOD,
    "devices": _DEVICES,
    "meters": Declared("", "JSON list of the circuits' meters that it reads."),
    "seed": Declared(0, "Seed of simulated noise, spikes and stalls."),
    "exclusive": _EXCLUSIVE,
    "bundled": _BUNDLED,
}
SIGNAL_SOURCE = {
    "targets": Declared("", "Path of a file with one reference in kW, or nan, on each line."),
    "source": Declared("", "JSON of a live source, as the plan writes it; it replaces targets."),
    "period": _PERIOD,
    "reference_timeout": _TIMEOUT,
    "offer": Declared("", "JSON of the offer, by which the targets are scaled.", json=True),
    "clock": _CLOCK,
    "began": _BEGAN,
    "listeners": Declared([], "Agents whose count of instants it adopts, if they carried on."),
    "wait_for": Declared([], "Nodes that must report ready before the signal starts."),
    "subscribers": Declared(1, "Subscriptions to the reference to wait for.", least=0),
    "start_timeout": Declared(60.0, "Seconds after which the signal starts all the same.", least=0),
    "memory": Declared("", "Path of a file by which a restarted node keeps count of the instants."),
    "exclusive": _EXCLUSIVE,
}
_OBSERVER = {
    "description": Declared("", "Path of the JSON description of the run, as the plan writes it."),
    "exclusive": _EXCLUSIVE,
    "bundled": _BUNDLED,
    "began": _BEGAN,
    "out": Declared("", "The output folder."),
    "endless": Declared(False, "Whether the run has no end, so that its files roll over."),
    "keep_mb": Declared(0.0, "MB that this node's files may take; 0 is no bound.", least=0),
    "keep_days": Declared(0.0, "Days after which its files are deleted; 0 is never.", least=0),
}
MONITOR = {
    **_OBSERVER,
    "price": Declared("", "A price in $/MWh, or the path of a price file."),
    "shared_clock": Declared(True, "Whether all nodes stamp by one clock, so latency is known."),
    "quiet": Declared(False, "Print no status line and no summary."),
}
RECORDER = {
    **_OBSERVER,
    "record_exchange": Declared(True, "Whether the bag holds the messages between neighbours."),
}
WEB = {
    "port": Declared(8080, "The live page's port; 0 is any free one.", least=0),
    "host": Declared("127.0.0.1", "The address or the name on which it is served."),
}


def devices_parameter(devices: Sequence[Device]) -> str:
    return json.dumps([asdict(device) for device in devices])


def read_devices(text: str) -> list[Device]:
    with reading("devices"):
        devices = [Device(**entry) for entry in parse("devices", text, [])]
        devices = [replace(d, stays=d.stays and [Stay(**x) for x in d.stays]) for d in devices]  # type: ignore[arg-type]
        for device in devices:
            _check_numbers(device)
            check_keys(device)
    return devices or [Device(IDEAL, 0, 0)]


def _check_numbers(device: Device) -> None:
    """No scenario's schema has seen the devices of a node that is started by hand."""
    if not -math.inf < device.p_min <= device.p_max < math.inf:
        raise ValueError("p_min and p_max must be finite, and in that order")
    for key in (each for each in fields(device) if each.metadata):
        if getattr(device, key.name) is None is key.default:
            continue
        if not key.metadata["ge"] <= getattr(device, key.name) <= key.metadata["le"]:
            raise ValueError("{} must be from {ge:g} to {le:g}".format(key.name, **key.metadata))


def read_changes(text: str) -> list[tuple[int, dict[str, Any]]]:
    """The instant from which each applies, and its parameters."""
    with reading("changes"):
        changes = [(int(each.pop("instant")), each) for each in parse("changes", text, [])]
        for name in (name for _, values in changes for name in values):
            require_known("parameter that can change", name, PROBLEM)
    return sorted(changes, key=lambda change: change[0])


def config_parameters(config: AgentConfig) -> dict[str, Any]:
    topology, own = config.topology, config.controller
    schedule = [
        {
            "algorithm": method.name,
            "start": method.start,
            "options": dict(method.setup.options),
            "constants": {key: float(value) for key, value in method.setup.constants.items()},
            "local": {key: rows[0].tolist() for key, rows in method.setup.local.items()},
            "seed": method.setup.seed,
            "weights": dict(weights),
        }
        for method, weights in zip(own.methods, config.weights, strict=True)
    ]
    return {
        **problem_parameters(own.fleet),
        **asdict(config.timing),
        "rank": topology.rank,
        "neighbours": list(topology.neighbours),
        "neighbour_ranks": list(topology.neighbours.values()),
        "listens": topology.listens,
        "fleet_size": topology.fleet_size,
        "listeners": topology.listeners,
        "external": config.hold is not None,
        "reference_timeout": TIMEOUT if config.hold is None else config.hold,
        "start_timeout": config.start_timeout,
        "clock": clock_parameter(own.timekeeping) if own.runs_unattended else "",
        "schedule": json.dumps(schedule),
        "staging": own.staging,
        "rhythm": json.dumps(asdict(own.constants)),
        "devices": devices_parameter([device.as_entered() for device in config.devices]),
        "unmetered": list(own.unmetered),
        "wiring": wiring_parameter(own.wiring),
        "planning": json.dumps(asdict(own.planning)) if own.planning else "",
    }


def read_config(name: str, values: Mapping[str, Any]) -> AgentConfig:
    require_known("staging", values["staging"], SCHEMES)
    topology, devices = _topology(name, values), read_devices(values["devices"])
    if max(values["unmetered"], default=0) >= len(devices):
        raise InputError(
            f"the parameter unmetered must be below {len(devices)}, its devices' number"
        )
    with reading("schedule"):
        schedule = parse("schedule", values["schedule"], [{"algorithm": DEFAULT}])
        methods = [_method(entry, topology.rank) for entry in schedule]
        given = [{k: float(w) for k, w in each.get("weights", {}).items()} for each in schedule]
    if not methods or methods[0].start:
        raise InputError("the parameter schedule must have an algorithm that starts at 0")
    with reading("rhythm"):
        rhythm = {"period": values["period"], "cadences": [[0, 1, 0]], "middle": 0, "capacity": 0}
        rhythm |= parse("rhythm", values["rhythm"], {})
        cadences = tuple(Cadence(*map(int, cadence)) for cadence in rhythm.pop("cadences"))
        constants = StagingConstants(cadences=cadences, **{k: float(x) for k, x in rhythm.items()})
    if not cadences or min(cadence.every for cadence in cadences) < 1:
        raise InputError("the parameter rhythm needs cadences, each of at least one instant")
    wiring = read_wiring_parameter(values["wiring"])
    for method in methods if wiring.names else ():
        require_honours_rows(method.name)
    return AgentConfig(
        topology=topology,
        timing=Timing(*(values[key] for key in ("period", "resend", "silence", "max_rounds"))),
        controller=ControllerConfig(
            *(read_problem(values), [devices], methods, values["staging"], constants, wiring),
            planning=_planning(values["planning"], devices),
            unmetered=values["unmetered"],
            timekeeping=read_timekeeping(values),
        ),
        weights=[dict.fromkeys(topology.neighbours, 1.0) | weights for weights in given],
        hold=values["reference_timeout"] if values["external"] else None,
        start_timeout=values["start_timeout"],
    )


def clock_parameter(keeping: Timekeeping) -> str:
    return json.dumps(asdict(keeping.planned) | {"wall": keeping.wall, "agreed": keeping.agreed})


def read_timekeeping(values: Mapping[str, Any]) -> Timekeeping:
    """An older host file has only the time of day, in its parameter planning."""
    with reading("clock"):
        offer = parse("planning", values.get("planning", ""), {}).get("offer", {})
        given = {"origin": offer.get("clock", 0.0)} | parse("clock", values["clock"], {})
        planned = Calendar(float(given.pop("origin")), given.pop("zone", "UTC"))
        planned.local(0.0)  # This machine may not know the zone.
        return Timekeeping(planned, **given, began=values.get("began", 0.0))


def _planning(text: str, devices: Sequence[Device]) -> Planning | None:
    with reading("planning"):
        if values := parse("planning", text, {}):
            offer = Offer.parse(values.pop("offer")["spans"])
            return Planning(offer, **{k: float(x) for k, x in values.items() if x is not None})
    if devices[0].resource.planned:
        raise InputError("chargers, and devices with a target_charge, need the parameter planning")
    return None


def require_node_name(parameter: str, name: str) -> None:
    if not re.fullmatch(NODE_NAME, name, re.ASCII):
        raise InputError(f"{name!r}, in the parameter {parameter}, is not a ROS node name")


def _topology(name: str, values: Mapping[str, Any]) -> LocalTopology:
    names, ranks, rank = values["neighbours"], values["neighbour_ranks"], values["rank"]
    if len(names) != len(ranks):
        raise InputError("the parameters neighbours and neighbour_ranks differ in length")
    for neighbour in names:
        require_node_name("neighbours", neighbour)
    if min(len({name, *names}), len({rank, *ranks})) <= len(names):
        raise InputError("an agent and its neighbours must all differ in name, and in rank")
    if max([rank, *ranks]) >= 2**32:
        raise InputError("the parameters rank and neighbour_ranks must be below 2^32")
    if values["fleet_size"] < max(len(names) + 1, values["listeners"]):
        raise InputError(
            "the parameter fleet_size must count the agent, its neighbours and the listeners"
        )
    counts = (values[key] for key in ("listens", "fleet_size", "listeners"))
    return LocalTopology(name, rank, dict(zip(names, ranks, strict=True)), *counts)


def _method(entry: Mapping[str, Any], rank: int) -> ScheduledAlgorithm:
    setup = Setup(
        rank=np.array([rank]),
        options=resolve_options(entry["algorithm"], entry.get("options", {})),
        constants={key: float(value) for key, value in entry.get("constants", {}).items()},
        local={key: np.array([row]) for key, row in entry.get("local", {}).items()},
        seed=int(entry.get("seed", 0)),
    )
    find_algorithm(entry["algorithm"], setup.options)(setup)  # It may lack its tuning.
    return ScheduledAlgorithm(entry["algorithm"], int(entry.get("start", 0)), setup)
