"""`distopt run`: the real ROS 2 graph, for installs that have no ros2 launch."""

import argparse
import json

from distopt_ros.cli.options import add_keys, add_output_options, add_scenario_options, overrides
from distopt_ros.deploy.plan import Plan
from distopt_ros.deploy.startup import RunOptions, load_plan
from distopt_ros.deploy.supervisor import run_plan


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_options(parser)
    add_ros_options(parser)
    parser.add_argument("--network", action="store_true", help="let a host file reach its peers")


def add_ros_options(parser: argparse.ArgumentParser) -> None:
    add_output_options(parser)
    parser.add_argument("--namespace", default="", help="the ROS namespace of the whole fleet")
    add_keys(parser, "ros")
    parser.add_argument("--keystore", metavar="DIR", help="enforce SROS 2 with these keys")


def execute(args: argparse.Namespace) -> int:
    return start(load_plan(args.scenario, overrides(args)), args)


def start(plan: Plan, args: argparse.Namespace) -> int:
    network = getattr(args, "network", False)
    options = RunOptions(
        args.out, args.overwrite, args.namespace, network, args.keystore, args.json
    )
    status, out = run_plan(plan, options)
    if args.json:
        written = out is not None and (out / "summary.json").is_file()
        print(json.dumps(json.loads((out / "summary.json").read_text()) if out and written else {}))
    return status
