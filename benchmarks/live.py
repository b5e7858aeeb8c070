"""One run on real ROS 2 nodes, for the benchmarks that time DDS."""

import json
import tempfile
from pathlib import Path
from typing import Any

from distopt_ros.deploy.plan import make_plan
from distopt_ros.deploy.startup import RunOptions
from distopt_ros.deploy.supervisor import run_plan
from distopt_ros.scenario.reader import load_scenario


def live_summary(scenario: Any, recorder: bool = True, **overrides: Any) -> dict[str, Any]:
    plan = make_plan(load_scenario(scenario, **overrides))
    with tempfile.TemporaryDirectory() as out:
        status, _ = run_plan(plan, RunOptions(out, quiet=True, record=recorder))
        if status:
            raise RuntimeError(f"the run of {plan.name} ended with status {status}")
        return dict(json.loads(Path(out, "summary.json").read_text()))
