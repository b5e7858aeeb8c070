"""`distopt schema`: the JSON Schema of a scenario, for editors."""

import argparse
import json

from distopt_ros.scenario.schema import ScenarioKeys


def configure(parser: argparse.ArgumentParser) -> None:
    """It takes no arguments."""


def execute(args: argparse.Namespace) -> int:
    print(json.dumps(ScenarioKeys.model_json_schema(), indent=2))
    return 0
