"""`distopt policy`: print the SROS 2 policy of a scenario."""

import argparse

from distopt_ros.cli.options import add_scenario_options, overrides
from distopt_ros.deploy.plan import make_plan, split_plan
from distopt_ros.deploy.security import policy
from distopt_ros.scenario.reader import load_scenario


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_options(parser)
    parser.add_argument("--namespace", default="", help="the namespace that the fleet will run in")
    parser.add_argument("--agents-per-process", type=int, metavar="N")


def execute(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.scenario, overrides(args))
    plans = split_plan(scenario).values() if scenario.hosts else [make_plan(scenario)]
    processes = [process for plan in plans for process in plan.processes]
    print(policy(processes, scenario.roster.names, args.namespace), end="")
    return 0
