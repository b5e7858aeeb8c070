"""A fleet's agents with their costs and devices: from a table, a scenario or a seed."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from distopt_ros.core import Fleet, Quadratic
from distopt_ros.core.costs.mixed import join
from distopt_ros.core.costs.on_off import OnOff
from distopt_ros.core.costs.specs import cost_from_spec, spec_from_cost
from distopt_ros.drivers.registry import BUILTIN, NETWORKED, check_device
from distopt_ros.files.documents import Document
from distopt_ros.files.tables.circuits import chosen_circuits
from distopt_ros.files.tables.fleets import OPTIONAL, fleet_from_table, read_fleet_table
from distopt_ros.files.validation import KeyedError, blaming
from distopt_ros.grid.devices import (
    AUTO,
    CARS,
    DEVICE_TYPES,
    IDEAL,
    SIMULATED,
    Device,
    Stay,
    check_keys,
)
from distopt_ros.grid.resources.cars import Cars
from distopt_ros.scenario.schema import AgentKeys, DeviceKeys

_CHARGERS_PRICE = 20.0  # the slope of their cost, when they are all their power off their baseline


@dataclass(frozen=True)
class Roster:
    names: list[str]
    fleet: Fleet
    devices: list[list[Device]]
    circuits: list[list[str]]  # the names that each agent gives
    listed: bool = False  # whether the scenario lists them under `agents`
    cars: str = ""  # where the simulated ones come from, in words

    @cached_property
    def parks(self) -> list[int]:
        """The agents whose devices are of the type charger."""
        return [
            agent for agent, own in enumerate(self.devices) if isinstance(own[0].resource, Cars)
        ]

    @property
    def rating(self) -> float:
        """The plus-or-minus kW of all devices together."""
        return float((self.fleet.p_max - self.fleet.p_min).sum()) / 2

    def path(self, agent: int, key: str) -> tuple[str | int, ...]:
        """To the scenario's key that gave this of an agent."""
        return ("agents", agent, key) if self.listed else ("fleet",)

    def own(self, agent: int) -> Fleet:
        return self.fleet.select(np.array([agent]))

    def entry(self, agent: int) -> dict[str, Any]:
        """The agent as a scenario would list it."""
        own = self.own(agent)
        return {
            "name": self.names[agent],
            "p_min": float(own.p_min[0]),
            "p_max": float(own.p_max[0]),
            "cost": spec_from_cost(own.cost),
            "devices": [asdict(device) for device in self.devices[agent]],
        } | ({"circuit": self.circuits[agent]} if self.circuits[agent] else {})


def roster_from_file(path: Path, circuits: Collection[str] = ()) -> Roster:
    table = read_fleet_table(path).in_kilowatts()
    fleet, devices = fleet_from_table(table), []
    for row in range(len(fleet)):
        cells: dict[str, Any] = {
            key: float(table.numbers[key][row])
            for key in OPTIONAL
            if key in table.numbers and not np.isnan(table.numbers[key][row])
        }
        if "device" in table.texts and table.texts["device"][row]:
            cells["type"] = table.texts["device"][row].lower()
        if "groups" in table.texts and table.texts["groups"][row].lower() == AUTO:
            cells["groups"] = AUTO
        low, high = float(fleet.p_min[row]), float(fleet.p_max[row])
        with Document(cells, table.place(row)).locating():
            devices.append(_fitting(_groups(DeviceKeys.read(cells), low, high), low, high))
    return Roster(table.names, fleet, devices, chosen_circuits(table, circuits))


def roster_from_entries(entries: list[AgentKeys]) -> Roster:
    owns: dict[str, Fleet] = {}
    devices = []
    for position, entry in enumerate(entries):
        with blaming("agents", position):
            if entry.name in owns:
                raise KeyedError(f"the name {entry.name!r} is used twice", "name")
            own = owns[entry.name] = _own_problem(entry)
            if isinstance(own.cost, OnOff) != isinstance(owns[entries[0].name].cost, OnOff):
                raise KeyedError("a fleet cannot mix on/off units with other agents", "name")
            devices.append(_devices(entry, float(own.p_min[0]), float(own.p_max[0])))
    circuits = [entry.circuit for entry in entries]
    return Roster(list(owns), join(list(owns.values())), devices, circuits, listed=True)


def random_roster(n: int, seed: int) -> Roster:
    """A synthetic fleet of ideal devices."""
    rng = np.random.default_rng(seed)
    half = rng.uniform(2, 20, n)
    fleet = Fleet(Quadratic(rng.uniform(0.2, 2, n), rng.uniform(-2, 2, n)), -half, half)
    devices = [[Device(IDEAL, -limit, limit)] for limit in half.tolist()]
    return Roster([f"agent{k}" for k in range(n)], fleet, devices, [[]] * n)


def _own_problem(entry: AgentKeys) -> Fleet:
    """The cost and the limits. An on/off unit's limits follow from its power."""
    if entry.power is not None:
        for key in sorted(entry.model_fields_set & {"p_min", "p_max", "a", "b"}):
            raise KeyedError(f"an on/off unit has a power and a cost, and no {key}", key)
        if not isinstance(entry.cost, float):
            raise KeyedError("an on/off unit's cost must be a number", "cost")
        unit = OnOff(np.array([entry.power]), np.array([entry.cost]))
        unit.validate(lambda _: entry.name)
        return unit.fleet()
    entry = entry.model_copy(update=_of_chargers(entry))
    for key in ("p_min", "p_max", "a" if entry.cost is None else "cost"):
        if getattr(entry, key) is None:
            raise KeyedError(f"{key} is missing")
    if entry.cost is not None and entry.model_fields_set & {"a", "b"}:
        raise KeyedError("give either cost or a and b, not both", "cost")
    if isinstance(entry.cost, float):
        raise KeyedError("cost must hold keys and values, unless the unit has a power", "cost")
    with blaming("cost"):
        cost = cost_from_spec({"a": entry.a, "b": entry.b} if entry.cost is None else entry.cost)
    own = Fleet(cost, np.array([entry.p_min]), np.array([entry.p_max]))
    own.validate(lambda _: entry.name)
    return own


def _of_chargers(entry: AgentKeys) -> dict[str, float]:
    """The limits and the cost that an agent of chargers has not given."""
    listed = entry.device or entry.devices
    if not (listed and DEVICE_TYPES[listed[0].type].is_a(CARS)):
        return {}
    with blaming("device" if entry.device else "devices", 0):
        whole = -_groups(listed[0], 0, 0)[0].p_min
    usual = {"p_min": -whole, "p_max": 0.0} | ({} if entry.cost else {"a": _CHARGERS_PRICE / whole})
    return {key: value for key, value in usual.items() if getattr(entry, key) is None}


def _fitting(devices: list[Device], low: float, high: float) -> list[Device]:
    """Refuse devices that cannot share an agent, or have these limits."""
    if any(isinstance(device.resource, Cars) for device in devices):
        if len(devices) > 1:
            raise KeyedError("each entry of the type charger needs an agent of its own")
        if high or low > -devices[0].min_power:
            raise KeyedError("an agent of chargers has p_max 0, and p_min below minus min_power")
    if len({device.target_charge is None for device in devices}) > 1:
        raise KeyedError("either all of an agent's devices have a target_charge, or none has")
    if len({(device.delay, device.update_period) for device in devices}) > 1:
        raise KeyedError("an agent's devices must share one delay and one update_period")
    if len(devices) > 1 and any(device.takes_turns for device in devices):
        raise KeyedError("devices with groups: auto need an agent of their own")
    return devices


def _devices(entry: AgentKeys, low: float, high: float) -> list[Device]:
    entry.exclusive("devices", "device")
    key, listed = "device" if entry.device else "devices", entry.device or entry.devices
    devices = []
    for position, item in enumerate(listed):
        with blaming(key, position):
            devices += _groups(item, low / len(listed), high / len(listed))
    with blaming(key):
        return _fitting(devices, low, high) or [Device(IDEAL, low, high)]


def _groups(entry: DeviceKeys, low: float, high: float) -> list[Device]:
    """One entry, as its staggered groups."""
    keys: dict[str, Any] = {k: float(v) for k, v in DEVICE_TYPES[entry.type].defaults.items()}
    keys |= {key: getattr(entry, key) for key in entry.model_fields_set - {"groups", "stagger"}}
    keys["actual"] = entry.actual.model_dump(exclude_none=True)
    if entry.stays is not None:
        keys["stays"] = [Stay(**dict(stay)) for stay in entry.stays]
    if DEVICE_TYPES[entry.type].is_a(CARS):
        low, high = -keys["max_power"] * entry.count, 0.0
    device, groups = (
        Device(**{"type": entry.type, "p_min": low, "p_max": high} | keys),
        entry.groups,
    )
    if device.p_min > device.p_max:
        raise KeyedError("p_min is above p_max", "p_min")
    check_keys(replace(device, groups=groups), blaming)
    built_in = device.driver in (SIMULATED, *BUILTIN)
    with blaming("settings" if built_in and device.settings else "driver"):
        check_device(device)
    if groups == 1:
        return [device]
    if isinstance(groups, str):
        entry.exclusive("groups", "stagger")
        if device.driver not in (SIMULATED, *NETWORKED):
            raise KeyedError(f"the driver {device.driver} cannot stagger its units", "groups")
        return [replace(device, groups=AUTO)]
    if groups > device.count:
        raise KeyedError(f"groups must be at most count, {device.count}, not {groups}", "groups")
    if device.driver != SIMULATED:
        raise KeyedError("real devices take groups: auto, or an entry for each group", "groups")
    stagger = device.update_period / groups if entry.stagger is None else entry.stagger
    counts = [(device.count + k) // groups for k in reversed(range(groups))]
    return [
        replace(
            device,
            count=count,
            p_min=device.p_min * count / device.count,
            p_max=device.p_max * count / device.count,
            phase=device.phase + k * stagger,
        )
        for k, count in enumerate(counts)
    ]
