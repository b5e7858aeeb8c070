"""The parameters of each node, and an agent's configuration as parameters."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import Fleet, InputError, require_known
from distopt_ros.core.algorithms.base import Setup
from distopt_ros.core.algorithms.registry import DEFAULT, like_default, resolve_options
from distopt_ros.core.costs.specs import cost_from_spec, spec_from_cost
from distopt_ros.core.protocol.frames import LocalTopology, Timing
from distopt_ros.grid.agent import AgentConfig
from distopt_ros.grid.devices import IDEAL, Cadence, Device
from distopt_ros.grid.dispatch import ScheduledAlgorithm
from distopt_ros.grid.staging.schemes import SCHEMES
from distopt_ros.grid.staging.tiers import StagingConstants


class Declared(NamedTuple):
    default: Any
    description: str
    live: bool = False


_PERIOD = Declared(1.0, "Seconds from one instant to the next.")
_DEVICES = Declared("", "JSON list of the agent's devices; empty means one ideal device.")
PROBLEM = {
    "p_min": Declared(-1.0, "Lower limit in kW.", live=True),
    "p_max": Declared(1.0, "Upper limit in kW.", live=True),
    "a": Declared(1.0, "Curvature of the cost a p^2 / 2 + b p, per kW squared.", live=True),
    "b": Declared(0.0, "Slope of that cost at zero, per kW.", live=True),
    "cost": Declared("", "Any other cost, as JSON; it replaces a and b.", live=True),
}
AGENT = {
    **PROBLEM,
    "rank": Declared(0, "A number that no other agent of the fleet has, from 0."),
    "neighbours": Declared([], "Names of the neighbouring agents."),
    "neighbour_ranks": Declared([], "Their ranks, in the same order."),
    "listens": Declared(True, "Whether this agent subscribes to the reference."),
    "fleet_size": Declared(1, "Agents in the whole fleet; a majority of them may deliver."),
    "listeners": Declared(1, "Agents in the whole fleet that subscribe to the reference."),
    "period": _PERIOD,
    "resend": Declared(Timing.resend, "Seconds without progress before asking again."),
    "silence": Declared(Timing.silence, "Seconds of asking before a neighbour counts as lost."),
    "max_rounds": Declared(Timing.max_rounds, "Most rounds to spend on an instant."),
    "schedule": Declared("", "JSON list of algorithms, with tuning; empty means dual-newton."),
    "staging": Declared("single", "single, two-stage or delay-aware."),
    "rhythm": Declared("", "JSON of the fleet-wide constants of staging."),
    "devices": _DEVICES,
    "unmetered": Declared([], "Positions, from 0, of those of its devices that have no meter."),
}
BRIDGE = {
    "agent": Declared("agent", "Name of the agent whose devices these are."),
    "period": _PERIOD,
    "devices": _DEVICES,
    "seed": Declared(0, "Seed of simulated noise, spikes and stalls."),
}
SIGNAL_SOURCE = {
    "targets": Declared("", "Path of a file with one reference in kW on each line."),
    "source": Declared("", "JSON of a live source, as the plan writes it; it replaces targets."),
    "period": _PERIOD,
    "wait_for": Declared([], "Nodes that must report ready before the signal starts."),
    "subscribers": Declared(1, "Subscriptions to the reference to wait for."),
    "start_timeout": Declared(60.0, "Seconds after which the signal starts all the same."),
}
_DESCRIPTION = Declared("", "Path of the JSON description of the run, as the plan writes it.")
MONITOR = {
    "description": _DESCRIPTION,
    "out": Declared("", "The output folder."),
    "price": Declared("", "A price in $/MWh, or the path of a price file."),
    "shared_clock": Declared(True, "Whether all nodes stamp by one clock, so latency is known."),
    "quiet": Declared(False, "Print no status line and no summary."),
}
RECORDER = {"description": _DESCRIPTION, "out": Declared("", "The output folder, for bag/.")}


def coerce(name: str, value: Any, default: Any) -> Any:
    if isinstance(default, list) and not isinstance(value, str | int | float):
        return list(value or [])
    return like_default(f"the parameter {name}", value, default)


def problem_parameters(own: Fleet) -> dict[str, Any]:
    spec = spec_from_cost(own.cost)
    plain = spec["type"] == "quadratic" and spec["c"] == 0
    cost = {"a": spec["a"], "b": spec["b"]} if plain else {"cost": json.dumps(spec)}
    return {"p_min": float(own.p_min[0]), "p_max": float(own.p_max[0]), **cost}


def read_problem(values: Mapping[str, Any]) -> Fleet:
    p_min, p_max, a, b, cost = (
        coerce(key, values.get(key, declared.default), declared.default)
        for key, declared in PROBLEM.items()
    )
    spec = _parse("cost", cost, {"a": a, "b": b})
    own = Fleet(cost_from_spec(spec), np.array([p_min]), np.array([p_max]))
    own.validate(lambda _: "refused")
    return own


def devices_parameter(devices: Sequence[Device]) -> str:
    return json.dumps([asdict(device) for device in devices])


def read_devices(text: str) -> list[Device]:
    try:
        return [Device(**entry) for entry in _parse("devices", text, [])] or [Device(IDEAL, 0, 0)]
    except TypeError as error:
        raise InputError(f"the parameter devices is malformed: {error}") from error


def config_parameters(config: AgentConfig) -> dict[str, Any]:
    topology = config.topology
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
        for method, weights in zip(config.methods, config.weights, strict=True)
    ]
    return {
        **problem_parameters(config.fleet),
        **asdict(config.timing),
        "rank": topology.rank,
        "neighbours": list(topology.neighbours),
        "neighbour_ranks": list(topology.neighbours.values()),
        "listens": topology.listens,
        "fleet_size": topology.fleet_size,
        "listeners": topology.listeners,
        "schedule": json.dumps(schedule),
        "staging": config.staging,
        "rhythm": json.dumps(asdict(config.constants)),
        "devices": devices_parameter([device.as_entered() for device in config.devices]),
        "unmetered": list(config.unmetered),
    }


def read_config(name: str, values: Mapping[str, Any]) -> AgentConfig:
    if len(values["neighbours"]) != len(values["neighbour_ranks"]):
        raise InputError("the parameters neighbours and neighbour_ranks differ in length")
    require_known("staging", values["staging"], SCHEMES)
    if not min(values["period"], values["resend"], values["silence"]) > 0:
        raise InputError("the parameters period, resend and silence must be positive")
    neighbours = dict(zip(values["neighbours"], values["neighbour_ranks"], strict=True))
    schedule = _parse("schedule", values["schedule"], [{"algorithm": DEFAULT}])
    rhythm = {"period": values["period"], "cadences": [[0, 1, 0]], "middle": 0.0, "capacity": 0.0}
    rhythm |= _parse("rhythm", values["rhythm"], {})
    rhythm["cadences"] = tuple(Cadence(*cadence) for cadence in rhythm["cadences"])
    counts = (values[key] for key in ("listens", "fleet_size", "listeners"))
    return AgentConfig(
        topology=LocalTopology(name, values["rank"], neighbours, *counts),
        timing=Timing(*(values[key] for key in ("period", "resend", "silence", "max_rounds"))),
        fleet=read_problem(values),
        devices=read_devices(values["devices"]),
        methods=[_method(entry, values["rank"]) for entry in schedule],
        weights=[dict.fromkeys(neighbours, 1.0) | entry.get("weights", {}) for entry in schedule],
        staging=values["staging"],
        constants=StagingConstants(**rhythm),
        unmetered=values["unmetered"],
    )


def _method(entry: Mapping[str, Any], rank: int) -> ScheduledAlgorithm:
    setup = Setup(
        rank=np.array([rank]),
        options=resolve_options(entry["algorithm"], entry.get("options", {})),
        constants=entry.get("constants", {}),
        local={key: np.array([row]) for key, row in entry.get("local", {}).items()},
        seed=entry.get("seed", 0),
    )
    return ScheduledAlgorithm(entry["algorithm"], entry.get("start", 0), setup)


def _parse(name: str, text: str, default: Any) -> Any:
    try:
        value = json.loads(text) if text else default
    except ValueError as error:
        raise InputError(f"the parameter {name} is not valid JSON: {error}") from error
    if type(value) is not type(default):
        raise InputError(f"the parameter {name} must be a JSON {type(default).__name__}")
    return value
