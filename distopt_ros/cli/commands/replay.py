"""`distopt replay`: the graph again, on a bag's reference signal."""

import argparse
from dataclasses import replace
from pathlib import Path

from distopt_ros.cli.commands.run import add_ros_options, start
from distopt_ros.cli.options import add_fleet_options, overrides
from distopt_ros.core.errors import InputError
from distopt_ros.deploy.plan import make_plan
from distopt_ros.files.documents import read_yaml
from distopt_ros.results.playback import bag_description, bag_references
from distopt_ros.scenario.reader import find_scenario, read_scenario


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, help="a bag, or an output folder that holds one")
    parser.add_argument("--scenario", help="default: the bag's own, with simulated devices")
    add_fleet_options(parser)
    add_ros_options(parser)


def execute(args: argparse.Namespace) -> int:
    if args.out and args.bag.resolve().is_relative_to(Path(args.out).resolve()):
        raise InputError(f"{args.out}: the replay would replace the bag that it reads")
    targets, period = bag_references(args.bag)
    description = bag_description(args.bag)
    top = description.section(str(args.bag)) if description else None
    if args.scenario:
        top = read_yaml(find_scenario(args.scenario))
    if top is None:
        raise InputError(
            f"{args.bag}: the bag does not hold its scenario; name one with --scenario"
        )
    if not args.scenario and (args.fleet or args.n):  # The stored names no longer apply.
        top.data.update(graph="ring", listeners=len(top.data["listeners"]))
    period = description.overview.period if description else period
    if args.duration is not None:
        if not period <= args.duration <= len(targets) * period:
            raise InputError(f"--duration must be from {period:g} to {len(targets) * period:g} s")
        targets = targets[: round(args.duration / period)]
    # A constant demand of the right length stands in, so that a schedule can be shared out.
    period = period if args.period is None else args.period
    stand_in = {"demand": 0.0, "duration": len(targets) * period, "period": period}
    top.data.pop("signal", None)
    scenario = read_scenario(top, overrides(args) | stand_in, "replay")
    original = description.overview.signal if description else "a bag's reference"
    return start(
        make_plan(replace(scenario, targets=targets, signal=f"replay of {original}")), args
    )
