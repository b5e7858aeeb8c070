"""`distopt size`: the largest capacity that a fleet can offer in each hour."""

import argparse
import json

from distopt_ros.cli.options import add_scenario_options, overrides
from distopt_ros.cli.progress import Progress
from distopt_ros.core import InputError
from distopt_ros.report.words import figure, score_figure
from distopt_ros.results.summary import plain
from distopt_ros.scenario.reader import open_scenario
from distopt_ros.sim.sizing import USUAL_TRIALS, offer_of, size


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_options(parser)
    score = "What each hour must score by PJM's 2025 rule; 0.95 by default."
    parser.add_argument("--score", type=float, default=0.95, help=score)
    energy = "What cars must get of the energy that they would without an offer; 0.99 by default."
    parser.add_argument("--energy", type=float, default=0.99, metavar="PART", help=energy)
    parser.add_argument("--json", action="store_true", help="Print the result as JSON.")


def execute(args: argparse.Namespace) -> int:
    if not 0.75 <= args.score <= 1:  # Below that, a fleet passes with many times what it has.
        raise InputError(f"--score must be from 0.75 to 1, not {args.score:g}")
    if not 0 <= args.energy <= 1:
        raise InputError(f"--energy must be from 0 to 1, not {args.energy:g}")
    given = open_scenario(args.scenario), overrides(args), args.score, args.energy
    hours, found, unoffered = size(*given, progress := Progress("sizing", USUAL_TRIALS))
    progress(USUAL_TRIALS)
    offer, scores = offer_of(found.capacities, hours), plain(found.scores[hours])
    if args.json:
        scored = [each | {"pjm_2025_score": x} for each, x in zip(offer, scores, strict=True)]
        shares = {
            "energy_share": found.energy_share,
            "energy_share_unoffered": unoffered.energy_share,
        }
        print(
            json.dumps(
                {
                    "beta": 1,
                    "offer": offer,
                    "hours": scored,
                    **shares,
                    "overloaded": found.overloaded,
                }
            )
        )
        return 0
    print("beta: 1\noffer:")
    for each, score in zip(offer, scores, strict=True):
        entry = '  - {{from: "{from}", until: "{until}", capacity: {capacity:g}}}'.format(**each)
        print(f"{entry:<54}# scores {score_figure(score)}")
    if found.energy_share is not None:
        got, free = (figure(each.energy_share, ".1%") for each in (found, unoffered))
        print(f"# The cars get {got} of their need, and {free} without an offer.")
    if found.overloaded:
        print("# A circuit is overloaded; simulate this offer to see which.")
    return 0
