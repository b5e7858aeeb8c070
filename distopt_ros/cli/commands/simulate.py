"""`distopt simulate`: a scenario in one process, without ROS."""

import argparse
import json
from pathlib import Path

from distopt_ros.cli.options import add_output_options, add_scenario_options, overrides
from distopt_ros.cli.progress import Progress
from distopt_ros.report.results import output_folder, write_results
from distopt_ros.results.folder import claim_folder, summary_text
from distopt_ros.scenario.reader import load_scenario
from distopt_ros.sim.simulate import simulate


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_options(parser)
    parser.add_argument("--loss", type=float, metavar="P", help="chance that a message is lost")
    add_output_options(parser)


def execute(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.scenario, overrides(args))
    if args.out is not None and not args.overwrite:  # Refuse now, but replace only at the end.
        claim_folder(Path(args.out), overwrite=False)
    instants = 0 if scenario.targets is None else len(scenario.targets)
    record = simulate(scenario, Progress("simulating", instants))
    out = output_folder(args.out, scenario.name, args.overwrite)
    summary = write_results(out, record, scenario.price)
    print(json.dumps(summary) if args.json else f"{summary_text(summary)}\nResults are in {out}")
    return 0
