"""Reads a scenario and its overrides, and checks what the schema cannot: how the keys fit."""

import logging
import math
import os
import re
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from distopt_ros.core import FAMILIES, Graph, InputError, require_known
from distopt_ros.core.algorithms.base import Options
from distopt_ros.core.algorithms.registry import require_honours_rows, resolve_options
from distopt_ros.core.protocol.frames import Timing
from distopt_ros.files.documents import Document, read_yaml
from distopt_ros.files.resources import share_path
from distopt_ros.files.tables.graphs import load_graph
from distopt_ros.files.tables.prices import read_price
from distopt_ros.files.tables.times.stamps import as_stamp
from distopt_ros.files.validation import KeyedError, blaming, known_names
from distopt_ros.grid.calendar import Calendar, Timekeeping
from distopt_ros.grid.devices import SIMULATED
from distopt_ros.grid.planning.offer import Offer
from distopt_ros.grid.staging.tiers import StagingConstants
from distopt_ros.scenario.faults import read_faults
from distopt_ros.scenario.model import Scenario, ScheduleEntry
from distopt_ros.scenario.roster import Roster, random_roster, roster_from_entries, roster_from_file
from distopt_ros.scenario.schema import FORMAT_VERSION, HostKeys, ScenarioKeys, SwitchKeys
from distopt_ros.scenario.signal import read_signal
from distopt_ros.scenario.site.baselines import read_offer, read_planning
from distopt_ros.scenario.site.calendar import NOW, read_calendar, read_zone
from distopt_ros.scenario.site.cars import ENDLESS, read_cars, with_cars
from distopt_ros.scenario.site.circuits import (
    baseline_draws,
    read_wiring,
    suited_to_circuits,
    with_fallbacks,
    with_lenders,
)
from distopt_ros.scenario.site.meters import open_buildings, read_meters, with_buildings
from distopt_ros.signals.source import BUILT_IN, SignalSource
from distopt_ros.solving.kinds import distributed_algorithm, kind_of

log = logging.getLogger(__name__)

SERVICES = ("signal_source", "monitor", "recorder")
_ALTERNATIVES = ("agents", "fleet", "n"), ("signal", "demand")  # Overriding one drops the others.


def load_scenario(source: str | Path | Mapping[str, Any], /, **overrides: Any) -> Scenario:
    """A shipped scenario by name, a file, or a mapping of keys. Any key can be overridden."""
    if isinstance(source, Mapping):
        document = Document(deepcopy(dict(source)), "scenario")
    else:
        document = open_scenario(os.fspath(source))
    return read_scenario(document, overrides, flags=False)


def open_scenario(name: str) -> Document:
    """A file, or the name of one in config/."""
    shipped = {path.stem: path for path in share_path("config").glob("*.yaml")}
    if Path(name).is_file() or Path(name).suffix or "/" in name:
        return read_yaml(Path(name))
    require_known("scenario", name, shipped)
    return read_yaml(shipped[name])


def read_scenario(
    document: Document, overrides: Options, signal: SignalSource | None = None, flags: bool = True
) -> Scenario:
    """`overrides` has keys, and `loss`; None leaves one alone. Its `options` add to the file's."""
    given = {key: value for key, value in overrides.items() if value is not None}
    options = given.pop("options") if isinstance(given.get("options"), Mapping) else {}
    with document.locating():
        document.require_version("format_version", FORMAT_VERSION)
        _override(document, given, flags)
        return _build(ScenarioKeys.read(document.data), document, options, signal)


def _override(document: Document, given: Mapping[str, Any], flags: bool) -> None:
    data = document.data
    for keys in _ALTERNATIVES:
        if len(chosen := [key for key in keys if key in given]) > 1:
            raise InputError(f"give either {chosen[0]} or {chosen[1]}, not both")
        for key in keys if chosen else ():
            data.pop(key, None)
    for key, value in given.items():
        plain = value.item() if isinstance(value, np.generic) else value
        if key == "loss" and isinstance(faults := data.get("faults") or {}, dict):
            faults[key], data["faults"] = plain, faults
        else:
            data[key] = os.fspath(plain) if isinstance(plain, os.PathLike) else plain
        name = f"--{key.replace('_', '-')}" if flags else f"the argument {key}"
        document.overridden[("faults", key) if key == "loss" else (key,)] = name


def _build(
    keys: ScenarioKeys, document: Document, options: Mapping[str, Any], signal: SignalSource | None
) -> Scenario:
    roster, period = suited_to_circuits(_roster(keys, document)), keys.period
    kind, names, n = kind_of(roster.fleet.cost.problem), roster.names, len(roster.names)
    if not kind.staged and "staging" in keys.model_fields_set and keys.staging != "single":
        raise KeyedError("on/off units cannot be staged; the staging must be single", "staging")
    sessions, buildings = read_cars(keys, document, roster), open_buildings(keys, document)
    zone, offer = read_zone(keys), read_offer(keys)
    firsts = [x for each in buildings.values() if (x := each.first(Calendar(0.0, zone)))]
    calendar = read_calendar(keys, zone, sessions, firsts)
    roster = with_fallbacks(keys, with_lenders(keys.circuits, roster), calendar)
    chosen = keys.start or (bool(sessions or firsts) and "by its files")
    dates = any(isinstance(x.at, str) for circuit in keys.circuits for x in circuit.changes)
    dated = chosen or roster.parks or keys.offer or keys.timezone or dates
    resolved = {
        "start": as_stamp(calendar.local(0)) if dated else None,
        "name": keys.name or Path(document.source).stem,
        "algorithm": kind.default_algorithm if keys.algorithm is None else keys.algorithm,
        "staging": keys.staging if kind.staged else "single",
        "price": _price(keys, document),
        "agents_per_process": keys.agents_per_process or (1 if n <= 16 else math.ceil(n / 4)),
    }
    keys = keys.model_copy(update=resolved)
    with blaming("graph"):
        graph = _graph(keys, document, names)
    constants = _constants(keys, roster, offer)
    signal = signal or read_signal(keys, document, constants, offer, calendar, n)
    in_kilowatts = signal.live and signal.settings.get("source") in BUILT_IN
    if in_kilowatts and "beta" not in keys.model_fields_set:
        keys = keys.model_copy(update={"beta": 1.0})  # An operator's kW are not scaled.
    if (sold := keys.beta * offer.peak) > 1.001 * roster.rating:
        words = "%s: the fleet cannot deliver ±%.4g kW, since its devices' range allows ±%.4g kW"
        log.warning(words, document.place("offer"), sold, roster.rating)
    real = not keys.emulate and any(d.driver != SIMULATED for own in roster.devices for d in own)
    wall = chosen == NOW or bool(not chosen and (real or signal.live))
    duration = signal.instants * period if signal.instants else None
    roster = with_cars(roster, sessions, keys, calendar, duration or ENDLESS)
    keys = keys.model_copy(update={"circuits": with_buildings(keys, buildings, calendar, duration)})
    wiring = read_wiring(keys, roster, calendar)
    schedule = _schedule(keys, options, signal.instants, ("algorithm",) in document.overridden)
    for k, entry in enumerate(schedule if wiring.names else ()):
        with blaming("algorithm", k):
            require_honours_rows(entry.algorithm)
    return Scenario(
        keys=keys,
        roster=roster,
        graph=graph,
        listeners=_listeners(keys, names),
        schedule=schedule,
        constants=constants,
        timing=_timing(keys, n),
        signal=signal,
        faults=read_faults(keys.faults, names, graph),
        hosts=_hosts(keys, names),
        wiring=wiring,
        start=calendar.local(0) if dated else None,
        offer=offer,
        planning=read_planning(roster, offer, keys),
        # A restart of a node may have the instants of these counted anew.
        timekeeping=Timekeeping(calendar, wall, agreed=signal.live or bool(keys.hosts)),
        meters=read_meters(keys.circuits, roster, wiring, baseline_draws(roster).tolist()),
    )


def _constants(keys: ScenarioKeys, roster: Roster, offer: Offer) -> StagingConstants:
    """Chargers may stand empty, so only an offer counts on them."""
    limits = roster.fleet.p_min, roster.fleet.p_max
    low, high = (float(np.delete(each, roster.parks).sum()) for each in limits)
    size = (0.0, offer.peak) if offer.spans else ((low + high) / 2, (high - low) / 2)
    cadences = {device.cadence(keys.period) for own in roster.devices for device in own}
    return StagingConstants(keys.period, tuple(sorted(cadences)), *size, keys.reserve)


def _roster(keys: ScenarioKeys, document: Document) -> Roster:
    keys.exclusive("agents", "fleet", "n")
    if keys.fleet is not None:
        return roster_from_file(document.path("fleet"), {each.name for each in keys.circuits})
    if keys.n is not None:
        return random_roster(keys.n, keys.seed)
    if not keys.agents:
        raise KeyedError("there are no agents; give agents, fleet or n", "agents")
    return roster_from_entries(keys.agents)


def _graph(keys: ScenarioKeys, document: Document, names: list[str]) -> Graph:
    if keys.edges is not None and keys.graph != "random":
        log.warning("%s: edges has no effect unless the graph is random", document.place("edges"))
    if isinstance(links := keys.graph, str):
        is_file = links not in FAMILIES and (Path(links).suffix or document.path("graph").exists())
        spec = str(document.path("graph")) if is_file else links
        return load_graph(spec, names, edges=keys.edges, seed=keys.seed)
    index = {name: agent for agent, name in enumerate(names)}
    for link in links:
        if not isinstance(link, list) or len(link) not in (2, 3) or len(link) != len(links[0]):
            raise InputError("every link must be [from, to], or every one [from, to, weight]")
        for end in link[:2]:
            require_known("agent", str(end), index)
        if link[0] == link[1]:
            raise InputError(f"{link[0]!r} is linked to itself")
        if link[2:] and not (type(link[2]) in (int, float) and 0 <= link[2] < math.inf):
            raise InputError(f"the weight of {link[0]}-{link[1]} must be a number, at least 0")
    weights = [link[2] for link in links if link[2:]] or None
    graph = Graph.from_pairs(len(names), [[index[str(e)] for e in x[:2]] for x in links], weights)
    graph.require_connected(names)
    return graph


def _listeners(keys: ScenarioKeys, names: list[str]) -> list[int]:
    if isinstance(given := keys.listeners, int):
        count = min(given, len(names))
        listeners = [k * len(names) // count for k in range(count)]
    else:
        listed = known_names("listeners", [given] if isinstance(given, str) else given, names)
        listeners = sorted(set(map(names.index, listed)))
    if not listeners:
        raise KeyedError("at least one agent must hear the reference", "listeners")
    return listeners


def _schedule(
    keys: ScenarioKeys, extra: Mapping[str, Any], instants: int | None, overridden: bool
) -> list[ScheduleEntry]:
    """An option goes to the algorithms that have it. The file's are for the file's algorithms."""
    items = keys.algorithm.split(",") if isinstance(keys.algorithm, str) else keys.algorithm
    if not items:
        raise KeyedError("the schedule is empty", "algorithm")
    if len(items) > 1 and isinstance(items[0], str) and instants is None:
        raise KeyedError("this signal has no length to share; give each an `at`", "algorithm")
    unused = set(extra) | (set() if overridden else set(keys.options))
    schedule: list[ScheduleEntry] = []
    for k, item in enumerate(items):
        name, start, own = str(item).strip(), k * (instants or 0) // len(items), {}
        if isinstance(item, SwitchKeys):
            name, start, own = item.name, round(item.at / keys.period), item.options
            if start < (schedule[-1].start if schedule else 0) or (start and not schedule):
                raise KeyedError("a schedule starts at 0 and goes forward", "algorithm", k, "at")
        with blaming("algorithm", k):
            known = distributed_algorithm(name).defaults
        last = k == len(items) - 1
        unused -= set(known)
        common, late = (
            {key: value for key, value in given.items() if key in known or (last and key in unused)}
            for given in (keys.options, extra)
        )
        with blaming(*("algorithm", k) * (not keys.options), "options"):
            schedule.append(ScheduleEntry(name, start, resolve_options(name, common | own | late)))
    return schedule


def _timing(keys: ScenarioKeys, agents: int) -> Timing:
    period, given = keys.period, keys.protocol
    # Asking again too soon would swamp a machine that is merely busy with many agents.
    resend = given.resend or period * min(max(Timing.resend, agents / 500), 0.2)
    silence = max(Timing.silence * period, 4 * resend) if given.silence is None else given.silence
    if resend > period / 2:
        raise KeyedError(f"resend must be at most {period / 2:g} s", "protocol", "resend")
    if silence < resend:
        raise KeyedError(f"silence must be at least resend, {resend:g} s", "protocol", "silence")
    return Timing(period, resend, silence, given.max_rounds)


def _price(keys: ScenarioKeys, document: Document) -> str | None:
    if keys.price is None:
        return None
    is_number = re.fullmatch(r"[-+\d.eE]+", str(keys.price))
    price = str(keys.price if is_number else document.path("price"))
    read_price(price)  # A bad file must not wait for the run's end to be refused.
    return price


def _hosts(keys: ScenarioKeys, names: list[str]) -> dict[str, HostKeys]:
    hosts = {name: host for name, host in keys.hosts.items() if host}
    for name, host in hosts.items():
        with blaming("hosts", name):
            if not re.fullmatch(r"\w[\w.-]*", name, re.ASCII):
                raise InputError("a host's name may hold letters, digits, '.', '-' and '_'")
            if not re.fullmatch(r"[\w.:-]+", host.address, re.ASCII):
                raise KeyedError(f"{host.address!r} is not an IP address or a host name", "address")
            known_names("nodes", host.nodes, [*names, *SERVICES])
    placed = [node for host in hosts.values() for node in host.nodes]
    for node in [*names, *SERVICES] if hosts else ():
        if (count := placed.count(node)) > 1 or (not count and node not in SERVICES):
            raise KeyedError(f"{node} must be on one host, but is on {count}", "hosts")
    return hosts
