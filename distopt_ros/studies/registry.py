"""The studies by name. The study `a-b` is the module `a_b` here, or `b` in the folder `a`."""

import importlib
import re

from distopt_ros.studies.base import Findings, Settings

STUDIES: dict[str, str] = {
    "weights": "the table of the weight design",
    "dana-descent": "DANA-D against gradient descent, per step and per round",
    "three-nodes": "DANA-C's trajectories on three nodes",
    "dana-limits": "DANA-C on 40 nodes, and its Lyapunov function",
    "dana-robust": "robust DANA under disturbances",
    "discrn": "DiSCRN against Newton and gradient updates",
    "nnn-runtime": "the on/off methods' run time against the number of units",
    "nnn-quality": "the on/off methods' table of Q, and their cost above the optimum",
    "nnn-trajectories": "the annealed networks' paths for two units",
    "edges": "edge design against greedy",
    "field-test": "the field test's error tables, with simulated devices",
}


def run_study(name: str, settings: Settings) -> Findings:
    module = re.sub("^(dana|nnn)-", r"\1.", name).replace("-", "_")
    return importlib.import_module(f"{__package__}.{module}").run(settings)
