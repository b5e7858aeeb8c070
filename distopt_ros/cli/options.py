"""The flags that commands with a scenario share."""

import argparse
from typing import Any

from distopt_ros.cli.signal_options import add_signal_options
from distopt_ros.files.documents import parse_scalar
from distopt_ros.grid.staging.schemes import SCHEMES
from distopt_ros.scenario.reader import SIGNAL_OPTIONS

_KEYS = (
    *("fleet", "n", "algorithm", "graph", "edges", "staging", "duration", "period", "seed"),
    *("price", "signal", "pv", "load", "loss", "agents_per_process", "respawn", *SIGNAL_OPTIONS),
)


def add_algorithm_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--algorithm", metavar="NAME", help="see docs/algorithms.md")
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an option of the algorithm, such as q=4 or accelerate=false; may be repeated",
    )
    parser.add_argument(
        "--penalty",
        type=float,
        help="on/off fleets: missing the demand by d costs PENALTY * d^2 / 2 (default: 1)",
    )
    parser.add_argument("--graph", help="ring, path, star, grid, complete, random, or a file")
    parser.add_argument("--edges", type=int, help="links of a random graph (default: 2 an agent)")
    parser.add_argument("--seed", type=int, help="seed of everything random")


def add_fleet_options(parser: argparse.ArgumentParser) -> None:
    fleet = parser.add_mutually_exclusive_group()
    fleet.add_argument("--fleet", metavar="FILE", help="a fleet file in place of the agents")
    fleet.add_argument("--n", type=int, help="that many synthetic agents in place of them")
    add_algorithm_options(parser)
    parser.add_argument("--staging", choices=SCHEMES, help="how devices of unlike speed share")
    parser.add_argument("--period", type=float, metavar="SECONDS", help="length of an instant")
    parser.add_argument("--duration", type=float, metavar="SECONDS", help="length of the run")


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="a name from config/, or a YAML file")
    add_fleet_options(parser)
    add_signal_options(parser)


def add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--price", help="$/MWh, or a Data Miner export, to estimate revenue")
    parser.add_argument("--out", metavar="DIR", help="default: a new folder under out/")
    parser.add_argument("--overwrite", action="store_true", help="replace results in --out")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")


def algorithm_options(args: argparse.Namespace) -> dict[str, Any]:
    pairs = (pair.partition("=") for pair in args.option)
    options = {key.strip(): parse_scalar(value) for key, _, value in pairs}
    return options if args.penalty is None else options | {"penalty": args.penalty}


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    given = {key: getattr(args, key, None) for key in _KEYS}
    plain = {key: str(v) if hasattr(v, "__fspath__") else v for key, v in given.items()}
    return plain | {"options": algorithm_options(args)}
