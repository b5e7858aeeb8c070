"""`distopt probe`: connects to a scenario's devices and shows them, without a single write."""

import argparse
import json
import math
from collections.abc import Iterable
from contextlib import ExitStack
from time import monotonic, sleep
from typing import Any

from distopt_ros.core import InputError, require_known
from distopt_ros.drivers.group import Group
from distopt_ros.drivers.registry import open_driver
from distopt_ros.grid.devices import Device, Driver, Reading
from distopt_ros.scenario.reader import load_scenario


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="a name from config/, or a YAML file")
    parser.add_argument("--agent", action="append", metavar="NAME", help="only this agent's")
    parser.add_argument(
        "--wait", type=float, default=10.0, metavar="SECONDS", help="for answers (default: 10)"
    )
    parser.add_argument("--json", action="store_true", help="print the devices as JSON")


def execute(args: argparse.Namespace) -> int:
    if not 0 <= args.wait < math.inf:
        raise InputError("--wait must be a number of seconds, at least 0")
    scenario = load_scenario(args.scenario)
    roster = scenario.roster
    for name in args.agent or ():
        require_known("agent", name, roster.names)
    with ExitStack() as stack:
        opened = []
        for name, devices in zip(roster.names, roster.devices, strict=True):
            for device in devices if name in (args.agent or roster.names) else ():
                opened.append((name, device, driver := open_driver(device, name, writes=False)))
                stack.callback(driver.close)
        deadline = monotonic() + args.wait
        while monotonic() < deadline and not all(driver.ready for *_, driver in opened):
            sleep(0.05)
        rows = [row for entry in opened for row in _rows(*entry)]
    print(json.dumps({"devices": rows}) if args.json else _table(rows))
    if scenario.keys.emulate and not args.json:
        print(f"These are emulated devices; `distopt emulate {args.scenario}` serves them.")
    return int(any(row["power"] is None for row in rows))


def _rows(agent: str, device: Device, driver: Driver) -> list[dict[str, Any]]:
    units: Iterable[tuple[tuple[str, Reading], bool, bool | None]]
    if isinstance(driver, Group):
        units = zip(driver.units(), driver.heard, driver.reverting, strict=True)
    else:
        reading = driver.read(0.0)
        low, high = map(device.clamp, reading[1:3])
        units = [((device.type, reading._replace(p_min=low, p_max=high)), driver.ready, None)]
    return [
        {"agent": agent, "driver": device.driver, "unit": unit, "reverts": reverts}
        | reading._asdict()
        | ({} if known else dict.fromkeys(("power", "p_min", "p_max", "reverts")))
        for (unit, reading), known, reverts in units
    ]


def _table(rows: list[dict[str, Any]]) -> str:
    lines = [["agent", "driver", "unit", "min kW", "max kW", "power kW", "reverts", "state"]]
    for row in rows:
        numbers = (row[key] for key in ("p_min", "p_max", "power"))
        shown = ["-" if value is None else f"{round(value, 2) + 0:.2f}" for value in numbers]
        shown.append({True: "yes", False: "no", None: "-"}[row["reverts"]])
        lines.append([row["agent"], row["driver"], row["unit"], *shown, row["fault"] or "ok"])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(map("{:{}{}}".format, line, "<<<>>><<", widths)).rstrip() for line in lines
    )
