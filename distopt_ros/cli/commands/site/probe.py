"""`distopt probe`: connects to a scenario's devices and shows them. Only `--step` writes."""

import argparse
import json
import math
import signal
import sys
from contextlib import ExitStack
from time import monotonic, sleep
from typing import Any

from distopt_ros.core import InputError, require_known
from distopt_ros.drivers.registry import check_device, check_startable, open_driver
from distopt_ros.drivers.settings import NetworkSettings
from distopt_ros.drivers.step_test import PART, Response, StepTest
from distopt_ros.drivers.survey import UnitView, survey
from distopt_ros.grid.devices import SIMULATED, Device, Driver
from distopt_ros.meters.meter import Meter
from distopt_ros.scenario.reader import load_scenario

# Each column's heading, key and format.
_NAMES = [(key, key, "") for key in ("agent", "driver", "unit")]
_STATE = [
    ("min kW", "p_min", ".2f"),
    ("max kW", "p_max", ".2f"),
    ("power kW", "power", ".2f"),
    ("charge", "charge", ".0%"),
    ("reverts", "reverts", ""),
]
_METER = [*_NAMES[:2], ("meter of", "circuit", ""), ("import kW", "import", ".2f")]
_STEP = [
    ("step kW", "step", ".2f"),
    ("sign", "sign", "+d"),
    ("delay s", "delay", ".1f"),
    ("gain", "gain", ".2f"),
]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="a name from config/, or a YAML file")
    parser.add_argument("--agent", action="append", metavar="NAME", help="only this agent's")
    parser.add_argument(
        "--wait", type=float, default=10.0, metavar="SECONDS", help="for answers (default: 10)"
    )
    parser.add_argument("--json", action="store_true", help="print the devices as JSON")
    parser.add_argument(
        "--step",
        action="store_true",
        help="move each device a little, measure that, and restore it",
    )
    parser.add_argument(
        "--step-size",
        type=float,
        metavar="KW",
        help=f"of each unit's move (default: {PART:.0%}% of its range)",
    )


def execute(args: argparse.Namespace) -> int:
    if not 0 <= args.wait < math.inf:
        raise InputError("--wait must be a number of seconds, at least 0")
    if args.step_size is not None and not (args.step and 0 < args.step_size < math.inf):
        raise InputError("--step-size must be above 0, and goes with --step")
    scenario = load_scenario(args.scenario)
    roster = scenario.roster
    for name in args.agent or ():
        require_known("agent", name, roster.names)
    chosen = {
        name: devices
        for name, devices in zip(roster.names, roster.devices, strict=True)
        if name in (args.agent or roster.names)
    }
    with ExitStack() as stack:
        if args.step:
            for name, devices in chosen.items():
                check_startable(name, devices)
            _interrupt_on_termination(stack)
        opened = []
        for name, devices in chosen.items():
            for device in devices:
                opened.append((name, device, driver := open_driver(device, name, writes=args.step)))
                stack.callback(driver.close)
        meters = []
        for entry in (each for each in scenario.meters if each.agent in chosen):
            meters.append(meter := Meter(entry, scenario.timing.period, scenario.keys.seed))
            stack.callback(meter.close)
        deadline = monotonic() + args.wait
        while monotonic() < deadline and not (
            all(driver.ready for *_, driver in opened) and all(meter.ready for meter in meters)
        ):
            sleep(0.05)
        rows = [row for entry in opened for row in _rows(*entry, args)]
        readings = list(map(_meter_row, meters))
    columns = _NAMES + _STATE + _STEP * args.step
    found = {"devices": rows} | ({"meters": readings} if readings else {})
    print(json.dumps(found) if args.json else _table(rows, columns))
    if readings and not args.json:
        print(f"\n{_table(readings, _METER)}")
    if scenario.keys.emulate and not args.json:
        print(f"These are emulated devices; `distopt emulate {args.scenario}` serves them.")
    return int(any(row["needs_attention"] for row in rows + readings))


def _interrupt_on_termination(stack: ExitStack) -> None:
    """So that a device that is being moved is restored."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))


def _rows(
    agent: str, device: Device, driver: Driver, args: argparse.Namespace
) -> list[dict[str, Any]]:
    rows = [{"agent": agent, "driver": device.driver} | _row(u) for u in survey(device, driver)]
    if not args.step:
        return rows
    settings = check_device(device)
    if device.driver == SIMULATED or all(row["power"] is None for row in rows):
        return [row | dict.fromkeys(Response._fields[:-1]) for row in rows]
    print(f"Stepping {agent}'s {device.type} device", file=sys.stderr)
    grace = getattr(settings, "grace", NetworkSettings.model_fields["grace"].default)
    for row, response in zip(
        rows, StepTest(device, driver, args.step_size, grace).run(), strict=True
    ):
        # A unit that has followed has dispelled any doubt.
        fault = response.fault or (row["fault"] if row["needs_attention"] else "")
        row["needs_attention"] |= bool(response.fault) and response.fault != row["fault"]
        row |= response._asdict() | {"fault": fault}
    return rows


def _meter_row(meter: Meter) -> dict[str, Any]:
    entry, (power, fault) = meter.entry, meter.read(0.0, {})
    doubt = "it shows an export; if the site imports now, it is reversed" if power < 0 else ""
    row = {"agent": entry.agent, "driver": entry.driver, "circuit": entry.name}
    return row | {
        "import": None if fault else power,
        "fault": fault or doubt,
        "needs_attention": bool(fault),
    }


def _row(unit: UnitView) -> dict[str, Any]:
    row = {"unit": unit.name, "reverts": unit.reverts, "charge": unit.charge}
    row |= unit.reading._asdict() | {"needs_attention": unit.needs_attention or not unit.metered}
    return row | ({} if unit.metered else dict.fromkeys(("power", "p_min", "p_max")))


def _cell(value: Any, form: str) -> str:
    if value is None or isinstance(value, bool):
        return {True: "yes", False: "no", None: "-"}[value]
    return format(round(value, 2) + 0 if form else value, form)


def _table(rows: list[dict[str, Any]], columns: list[tuple[str, str, str]]) -> str:
    lines = [[*(heading for heading, *_ in columns), "state"]]
    for row in rows:
        lines.append([*(_cell(row[key], form) for _, key, form in columns), row["fault"] or "ok"])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = [*(">" if form else "<" for *_, form in columns), "<"]
    return "\n".join(
        "  ".join(map("{:{}{}}".format, line, sides, widths)).rstrip() for line in lines
    )
