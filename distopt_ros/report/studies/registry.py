"""The studies by name. The study `a-b` is the module `a_b` beside this one."""

import importlib

from distopt_ros.core.errors import InputError, unknown
from distopt_ros.report.studies.base import Result, Settings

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


def require_study(name: str) -> None:
    if name not in STUDIES:
        raise InputError(unknown("study", name, [*STUDIES, "all"]))


def run_study(name: str, settings: Settings) -> Result:
    require_study(name)
    module = importlib.import_module(f"{__package__}.{name.replace('-', '_')}")
    result: Result = module.run(settings)
    return result
