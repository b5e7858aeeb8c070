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
    kept = [p for p in plan.processes if recorder or p.executable != "recorder"]
    if not recorder:
        source = kept[-1].nodes["signal_source"]
        source["wait_for"].remove("recorder")
        source["subscribers"] -= 1
    with tempfile.TemporaryDirectory() as out:
        status, _ = run_plan(
            plan.model_copy(update={"processes": kept}), RunOptions(out, quiet=True)
        )
        if status:
            raise RuntimeError(f"the run of {plan.name} ended with status {status}")
        return dict(json.loads(Path(out, "summary.json").read_text()))
