"""The studies by name. The study `a-b` is the module `a_b` beside this one."""

import importlib

from distopt_ros.core.errors import InputError, unknown
from distopt_ros.report.studies.base import Result, Settings

STUDIES: dict[str, str] = {}


def require_study(name: str) -> None:
    if name not in STUDIES:
        raise InputError(unknown("study", name, [*STUDIES, "all"]))


def run_study(name: str, settings: Settings) -> Result:
    require_study(name)
    module = importlib.import_module(f"{__package__}.{name.replace('-', '_')}")
    result: Result = module.run(settings)
    return result
