"""`distopt replay`: the graph again, on a bag's reference signal."""

import argparse
import json
import uuid
from pathlib import Path

from distopt_ros.cli.commands.site.run import add_ros_options, start
from distopt_ros.cli.options import add_algorithm_options, add_keys, overrides
from distopt_ros.core import InputError
from distopt_ros.deploy.plan import make_plan
from distopt_ros.results.playback import bag_description
from distopt_ros.results.recording import (
    recorded_changes,
    recorded_circuits,
    recorded_signal,
    recorded_start,
)
from distopt_ros.scenario.reader import open_scenario, read_scenario
from distopt_ros.signals.source import Series


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, help="a bag, or an output folder that holds one")
    parser.add_argument("--scenario", help="default: the bag's own")
    drive = "command the devices that --scenario names, instead of simulating them"
    parser.add_argument("--drive-devices", action="store_true", help=drive)
    add_algorithm_options(parser)
    add_keys(parser, "fleet")
    add_ros_options(parser, namespace=f"replay_{uuid.uuid4().hex[:8]}")


def execute(args: argparse.Namespace) -> int:
    if args.out and args.bag.resolve().is_relative_to(Path(args.out).resolve()):
        raise InputError(f"{args.out}: the replay would replace the bag that it reads")
    if args.drive_devices and not args.scenario:
        raise InputError("--drive-devices needs --scenario; a bag's own devices are never reached")
    description = bag_description(args.bag)
    targets, period, first = recorded_signal(args.bag, description, args.reference_timeout)
    document = description.document(str(args.bag)) if description else None
    if args.scenario:
        document = open_scenario(args.scenario)
    if document is None:
        raise InputError(
            f"{args.bag}: the bag does not hold its scenario; name one with --scenario"
        )
    if not args.scenario and (args.fleet or args.n):  # The stored names no longer apply.
        document.data.update(graph="ring", listeners=len(document.data["listeners"]))
    if description and not args.scenario:
        document.data["circuits"] = recorded_circuits(args.bag, description, first)
        if description.overview.start is not None and (description.wall_clock or description.began):
            document.data["start"] = recorded_start(args.bag, description)
    if args.duration is not None:
        if not period <= args.duration <= len(targets) * period:
            raise InputError(f"--duration must be from {period:g} to {len(targets) * period:g} s")
        targets = targets[: round(args.duration / period)]
    document.data |= {"period": period, "name": document.data.get("name") or "replay"}
    original = description.overview.signal if description else "a bag's reference"
    scenario = read_scenario(document, overrides(args), Series(targets, f"replay of {original}"))
    plan = make_plan(scenario if args.drive_devices else scenario.with_simulated_devices())
    if description and not (args.scenario or args.fleet or args.n):
        for name, changes in recorded_changes(args.bag, description, first).items():
            plan.nodes("agent")[name]["changes"] = json.dumps(changes)
    return start(plan, args)
