"""A fleet's agents with their costs and devices: from a table, a scenario or a seed."""

from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from distopt_ros.core.costs.convex import Cost, PiecewiseLinear, Polynomial, Quadratic
from distopt_ros.core.costs.mixed import combine
from distopt_ros.core.costs.on_off import OnOff
from distopt_ros.core.costs.specs import cost_from_spec, spec_from_cost
from distopt_ros.core.problems import Fleet
from distopt_ros.drivers.registry import check_device
from distopt_ros.files.documents import Section
from distopt_ros.files.matpower.case import Generators
from distopt_ros.files.tables.fleets import FleetTable, read_fleet_table
from distopt_ros.grid.devices.device import PRESETS, SIMULATED, Device

_DEVICE_KEYS = [*(field.name for field in fields(Device)), "groups", "stagger"]
_DEVICE_COLUMNS = ("count", "delay", "update_period", "phase", "groups", "stagger")
_LONGEST = 3600  # s, of a delay or an update period


@dataclass(frozen=True)
class Roster:
    names: list[str]
    fleet: Fleet
    devices: list[list[Device]]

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
        }


def fleet_from_table(table: FleetTable) -> Fleet:
    numbers = table.numbers
    if table.on_off:
        units = OnOff(numbers["power"], numbers["cost"])
        units.validate(table.place)
        return units.fleet()
    fleet = Fleet(Quadratic(numbers["a"], numbers["b"]), numbers["p_min"], numbers["p_max"])
    fleet.validate(table.place)
    return fleet


def fleet_from_generators(generators: Generators, path: Path) -> Fleet:
    costs: list[Cost] = []
    for terms, points in zip(generators.polynomials, generators.points, strict=True):
        if terms is None:
            costs.append(PiecewiseLinear(np.array([points])))
        elif terms[3:].any():
            costs.append(Polynomial(terms[None]))
        else:
            c, b, half_a = np.pad(terms, (0, 3))[:3, None]
            costs.append(Quadratic(2 * half_a, b, c))
    fleet = Fleet(combine(costs), generators.p_min, generators.p_max)
    fleet.validate(lambda unit: f"{path}, {generators.names[unit]}")
    return fleet


def roster_from_file(path: Path) -> Roster:
    table = read_fleet_table(path)
    fleet, devices = fleet_from_table(table), []
    for row in range(len(fleet)):
        cells: dict[str, Any] = {
            key: float(table.numbers[key][row])
            for key in _DEVICE_COLUMNS
            if key in table.numbers and not np.isnan(table.numbers[key][row])
        }
        if "device" in table.texts and table.texts["device"][row]:
            cells["type"] = table.texts["device"][row].lower()
        low, high = float(fleet.p_min[row]), float(fleet.p_max[row])
        devices.append(_devices(Section(cells, table.place(row), path.parent), low, high))
    return Roster(table.names, fleet, devices)


def roster_from_entries(entries: list[Section]) -> Roster:
    names: dict[str, None] = {}
    costs, limits, devices = [], [], []
    for entry in entries:
        entry.allow(("name", "p_min", "p_max", "a", "b", "power", "cost", "device", "devices"))
        name = entry.text("name")
        if name in names:
            entry.refuse("name", f"the name {name!r} is used twice")
        names[name] = None
        cost, low, high = _terms(entry)
        costs.append(cost)
        if isinstance(cost, OnOff) != isinstance(costs[0], OnOff):
            entry.refuse("name", "a fleet cannot mix on/off units with other agents")
        Fleet(costs[-1], np.array([low]), np.array([high])).validate(
            lambda _: f"{entry.place()}: {name}"  # noqa: B023
        )
        limits.append((low, high))
        devices.append(_agent_devices(entry, low, high))
    return Roster(list(names), Fleet(combine(costs), *np.array(limits).T), devices)


def random_roster(n: int, seed: int) -> Roster:
    """A synthetic fleet of ideal devices."""
    rng = np.random.default_rng(seed)
    half = rng.uniform(2, 20, n)
    fleet = Fleet(Quadratic(rng.uniform(0.2, 2, n), rng.uniform(-2, 2, n)), -half, half)
    devices = [[Device("ideal", -limit, limit)] for limit in half.tolist()]
    return Roster([f"agent{k}" for k in range(n)], fleet, devices)


def _terms(entry: Section) -> tuple[Cost, float, float]:
    """The cost and the limits. An on/off unit's limits follow from its power."""
    if "power" not in entry:
        low, high = entry.number("p_min"), entry.number("p_max")
        return _cost(entry), low, high
    for key in ("p_min", "p_max", "a", "b"):
        if key in entry:
            entry.refuse(key, f"an on/off unit has a power and a cost, and no {key}")
    power = entry.number("power")
    unit = OnOff(np.array([power]), np.array([entry.number("cost")]))
    unit.validate(lambda _: entry.place())
    return unit, min(power, 0.0), max(power, 0.0)


def _cost(entry: Section) -> Cost:
    if "cost" not in entry:
        return Quadratic(np.array([entry.number("a")]), np.array([entry.number("b", 0.0)]))
    if "a" in entry or "b" in entry:
        entry.refuse("cost", "give either cost or a and b, not both")
    spec = entry.section("cost").data
    with entry.blaming("cost"):
        return cost_from_spec(spec)


def _agent_devices(entry: Section, low: float, high: float) -> list[Device]:
    if "device" in entry and "devices" in entry:
        entry.refuse("devices", "give either device or devices, not both")
    key = "device" if "device" in entry else "devices"
    listed = entry.sections(key)
    if not listed:
        return [Device("ideal", low, high)]
    devices = [d for item in listed for d in _devices(item, low / len(listed), high / len(listed))]
    if len({(device.delay, device.update_period) for device in devices}) > 1:
        entry.refuse(key, "an agent's devices must share one delay and one update_period")
    return devices


def _devices(entry: Section, low: float, high: float) -> list[Device]:
    """One entry, as its staggered groups."""
    entry.allow(_DEVICE_KEYS)
    kind = entry.text("type", "ideal", choices=PRESETS)
    preset = PRESETS[kind]

    def number(key: str, high: float, default: float = 0.0) -> float:
        return float(entry.number(key, preset.get(key, default), 0, high))

    device = Device(
        type=kind,
        p_min=entry.number("p_min", low),
        p_max=entry.number("p_max", high),
        count=entry.whole("count", 1, 1, 100_000),
        delay=number("delay", _LONGEST),
        update_period=number("update_period", _LONGEST),
        phase=number("phase", 100 * _LONGEST),
        min_rate=number("min_rate", 1e6),
        energy=number("energy", 1e12),
        charge=number("charge", 1, 0.5),
        noise=number("noise", 1e6),
        spikes=number("spikes", 1),
        stalls=number("stalls", 1),
        driver=entry.text("driver", SIMULATED),
        settings=dict(entry.section("settings").data),
    )
    if device.p_min > device.p_max:
        entry.refuse("p_min", "p_min is above p_max")
    with entry.blaming("driver"):
        check_device(device)
    groups = entry.whole("groups", 1, 1, min(device.count, 1000))
    if groups == 1:
        return [device]
    if device.driver != SIMULATED:
        entry.refuse("groups", "list each group of real devices as an entry with its own phase")
    stagger = number("stagger", _LONGEST, device.update_period / groups)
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
