"""Reads a scenario and the command line's overrides, refusing whatever is wrong with them."""

import math
import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from distopt_ros.core.algorithms.registry import (
    DEFAULT,
    DEFAULT_ON_OFF,
    find_algorithm,
    resolve_options,
)
from distopt_ros.core.arrays import Floats
from distopt_ros.core.errors import InputError, unknown
from distopt_ros.core.graphs import FAMILIES, Graph
from distopt_ros.core.protocol.frames import Timing
from distopt_ros.files.documents import Section, read_yaml
from distopt_ros.files.resources import share_path
from distopt_ros.files.tables.graphs import load_graph
from distopt_ros.files.tables.prices import read_price
from distopt_ros.grid.staging.schemes import SCHEMES, StagingConstants
from distopt_ros.scenario.faults import read_faults
from distopt_ros.scenario.model import FORMAT_VERSION, Host, Scenario, ScheduleEntry
from distopt_ros.scenario.roster import Roster, random_roster, roster_from_entries, roster_from_file
from distopt_ros.signals.from_files import SignalOptions, load_signal

EXTERNAL = "external"
SERVICES = ("signal_source", "monitor", "recorder")
SIGNAL_OPTIONS = tuple(field.name for field in fields(SignalOptions))
MOST_AGENTS = 100_000
MOST_CELLS = 50_000_000  # agents times instants, as in timeseries.csv
_KEYS = (
    *("format_version", "name", "agents", "fleet", "n", "graph", "edges", "listeners"),
    *("algorithm", "options", "staging", "reserve", "period", "duration", "seed", "price"),
    *("signal", "demand", "beta", "pv", "load", *SIGNAL_OPTIONS),
    *("protocol", "agents_per_process", "respawn", "emulate", "faults", "hosts"),
)


def find_scenario(name: str) -> Path:
    """A file, or the name of one in config/."""
    shipped = {path.stem: path for path in share_path("config").glob("*.yaml")}
    if Path(name).is_file():
        return Path(name)
    if name in shipped:
        return shipped[name]
    if Path(name).suffix or "/" in name:
        raise InputError(f"{name}: no such file")
    raise InputError(unknown("scenario", name, shipped))


def load_scenario(name: str, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """`overrides` has the scenario's own keys, and `loss`; None leaves a key alone."""
    path = find_scenario(name)
    return read_scenario(read_yaml(path), overrides or {}, path.stem)


def read_scenario(top: Section, overrides: Mapping[str, Any], name: str = "") -> Scenario:
    if (version := top.whole("format_version", 1, 1)) > FORMAT_VERSION:
        top.refuse("format_version", f"format {version} needs a newer distopt_ros")
    top.allow(_KEYS)
    if sum(key in top for key in ("agents", "fleet", "n")) > 1:
        top.refuse("agents" if "agents" in top else "fleet", "give one of agents, fleet and n")
    given = {key: value for key, value in overrides.items() if value is not None}
    for new, replaced in (("fleet", "agents n"), ("n", "agents fleet"), ("signal", "demand")):
        for key in replaced.split() if new in given else ():
            top.data.pop(key, None)
    loss, options = given.pop("loss", None), given.pop("options", {})
    top.override(given)

    seed, period = top.whole("seed", 0), top.number("period", 1.0, 0.05, 3600)
    roster = _roster(top, seed)
    if roster.fleet.cost.problem == "on-off":
        top.data.setdefault("algorithm", DEFAULT_ON_OFF)
        if top.data.setdefault("staging", "single") != "single":
            top.refuse("staging", "on/off units cannot be staged; the staging must be single")
    graph, n = _graph(top, roster.names, seed), len(roster.names)
    low, high = float(roster.fleet.p_min.sum()), float(roster.fleet.p_max.sum())
    cadences = {device.cadence(period) for own in roster.devices for device in own}
    reserve = top.number("reserve", StagingConstants.reserve, 0, 1)
    constants = StagingConstants(
        period, tuple(sorted(cadences)), (low + high) / 2, (high - low) / 2, reserve
    )
    signal, targets = _signal(top, constants, seed, n)
    faults = top.section("faults")
    faults.override({"loss": loss})
    return Scenario(
        name=top.text("name", name),
        roster=roster,
        graph=graph,
        listeners=_listeners(top, roster.names),
        schedule=_schedule(top, options, period, None if targets is None else len(targets)),
        staging=top.text("staging", "delay-aware", choices=SCHEMES),
        constants=constants,
        timing=_timing(top.section("protocol"), period, n),
        seed=seed,
        signal=signal,
        targets=targets,
        price=_price(top),
        agents_per_process=top.whole("agents_per_process", 1 if n <= 16 else math.ceil(n / 4), 1),
        respawn=top.flag("respawn", False),
        emulate=top.flag("emulate", False),
        faults=read_faults(faults, roster.names, graph),
        hosts=_hosts(top, roster.names),
    )


def _roster(top: Section, seed: int) -> Roster:
    if (path := top.path("fleet")) is not None:
        return roster_from_file(path)
    if "n" in top:
        return random_roster(top.whole("n", low=1, high=MOST_AGENTS), seed)
    if not top.get("agents", None):
        top.refuse("agents", "there are no agents; give agents, fleet or n")
    return roster_from_entries(top.sections("agents"))


def _graph(top: Section, names: list[str], seed: int) -> Graph:
    links = top.get("graph", "ring")
    if not isinstance(links, list):
        name = top.text("graph", "ring")
        is_file = name not in FAMILIES and (
            Path(name).suffix or Path(str(top.path("graph"))).exists()
        )
        spec = str(top.path("graph")) if is_file else name
        edges = top.whole("edges", None)
        with top.blaming("graph"):
            return load_graph(spec, names, edges=edges, seed=seed)
    index = {name: agent for agent, name in enumerate(names)}
    for link in links:
        if not isinstance(link, list) or len(link) not in (2, 3) or len(link) != len(links[0]):
            top.refuse("graph", "every link must be [from, to], or every one [from, to, weight]")
        for end in link[:2]:
            if str(end) not in index:
                top.refuse("graph", unknown("agent", end, names))
        if link[0] == link[1]:
            top.refuse("graph", f"{link[0]!r} is linked to itself")
        if link[2:] and not (type(link[2]) in (int, float) and 0 <= link[2] < math.inf):
            top.refuse("graph", f"the weight of {link[0]}-{link[1]} must be a number, at least 0")
    weights = [link[2] for link in links if link[2:]] or None
    graph = Graph.from_pairs(len(names), [[index[str(e)] for e in x[:2]] for x in links], weights)
    with top.blaming("graph"):
        graph.require_connected(names)
    return graph


def _listeners(top: Section, names: list[str]) -> list[int]:
    if isinstance(top.get("listeners", 1), int):  # That many, spread evenly.
        count = min(top.whole("listeners", 1, 1), len(names))
        return [k * len(names) // count for k in range(count)]
    listeners = sorted({names.index(name) for name in top.names("listeners", names)})
    if not listeners:
        top.refuse("listeners", "at least one agent must hear the reference")
    return listeners


def _schedule(
    top: Section, extra: Mapping[str, Any], period: float, instants: int | None
) -> list[ScheduleEntry]:
    listed = top.get("algorithm", DEFAULT)
    items = listed if isinstance(listed, list) else top.text("algorithm", DEFAULT).split(",")
    if not items:
        top.refuse("algorithm", "the schedule is empty")
    timed = isinstance(items[0], dict)
    if len(items) > 1 and not timed and instants is None:
        top.refuse("algorithm", "an external signal has no length to share; give each an `at`")
    shared = top.section("options").data
    unused = set(extra) | (set() if top.place("algorithm") == "--algorithm" else set(shared))
    schedule: list[ScheduleEntry] = []
    for k, item in enumerate(top.sections("algorithm") if timed else items):
        name, start, own = str(item).strip(), k * (instants or 0) // len(items), {}
        if isinstance(item, Section):
            item.allow(("name", "at", "options"))
            name, own = item.text("name"), item.section("options").data
            start = round(item.number("at", 0.0, 0, 1e9) / period)
            if start < (schedule[-1].start if schedule else 0) or (start and not schedule):
                item.refuse("at", "a schedule starts at 0 and goes forward")
        with top.blaming("algorithm"):
            known = find_algorithm(name).defaults
        last = k == len(items) - 1
        unused -= set(known)
        common, late = (
            {key: value for key, value in given.items() if key in known or (last and key in unused)}
            for given in (shared, extra)
        )
        with top.blaming("options"):
            schedule.append(ScheduleEntry(name, start, resolve_options(name, common | own | late)))
    return schedule


def _signal(
    top: Section, constants: StagingConstants, seed: int, agents: int
) -> tuple[str, Floats | None]:
    period = constants.period
    duration = top.number("duration", None, period)
    if top.get("signal", "") == EXTERNAL:
        return "an external publisher", None
    if duration is not None:
        _require_size(top, round(duration / period), agents)
    if "demand" in top:
        demand = top.number("demand", low=-1e30, high=1e30)
        return f"a constant {demand:g} kW", np.full(round(top.number("duration") / period), demand)
    options = {key: top.get(key) for key in SIGNAL_OPTIONS if key in top}
    signal = load_signal(
        top.path("signal"),
        pv=top.path("pv"),
        load=top.path("load"),
        options=SignalOptions(**options),
        period=period,
        duration=duration,
        seed=seed,
    )
    _require_size(top, len(signal.values), agents)
    beta = top.number("beta", 0.75, 0, 100)
    return signal.description, beta * constants.capacity * signal.values + constants.middle


def _require_size(top: Section, instants: int, agents: int) -> None:
    if instants * agents > MOST_CELLS:
        top.refuse(
            "duration",
            f"{instants:,} instants of {agents:,} agents are more than {MOST_CELLS:,} setpoints; "
            "give a shorter duration",
        )


def _timing(section: Section, period: float, agents: int) -> Timing:
    section.allow(("resend", "silence", "max_rounds"))
    # Asking again too soon would swamp a machine that is merely busy with many agents.
    usual = period * min(max(Timing.resend, agents / 500), 0.2)
    resend = section.number("resend", usual, 0.001, period / 2)
    return Timing(
        period=period,
        resend=resend,
        silence=section.number("silence", max(Timing.silence * period, 4 * resend), resend),
        max_rounds=section.whole("max_rounds", Timing.max_rounds, 1),
    )


def _price(top: Section) -> str | None:
    if "price" not in top:
        return None
    price = str(top.get("price"))
    price = price if re.fullmatch(r"[-+\d.eE]+", price) else str(top.path("price"))
    read_price(price)  # A bad file must not wait for the run's end to be refused.
    return price


def _hosts(top: Section, names: list[str]) -> dict[str, Host]:
    section, hosts = top.section("hosts"), {}
    for name in section.data:
        entry = section.section(name)
        entry.allow(("address", "nodes"))
        if not re.fullmatch(r"\w[\w.-]*", name, re.ASCII):
            section.refuse(name, "a host's name may hold letters, digits, '.', '-' and '_'")
        if not re.fullmatch(r"[\w.:-]+", address := entry.text("address"), re.ASCII):
            entry.refuse("address", f"{address!r} is not an IP address or a host name")
        hosts[name] = Host(address, entry.names("nodes", [*names, *SERVICES]))
    placed = [node for host in hosts.values() for node in host.nodes]
    for node in [*names, *SERVICES] if hosts else ():
        if placed.count(node) > 1 or (node not in placed and node not in SERVICES):
            top.refuse("hosts", f"{node} must be on one host, but is on {placed.count(node)}")
    return hosts
