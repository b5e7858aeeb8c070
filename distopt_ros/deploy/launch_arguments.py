"""The arguments of the launch files, which arrive as text."""

from collections.abc import Mapping

from distopt_ros.core import InputError
from distopt_ros.deploy.plan import Plan
from distopt_ros.deploy.startup import RunOptions, load_plan
from distopt_ros.files.documents import parse_options, parse_scalar
from distopt_ros.scenario.schema import flags

ARGUMENTS = {name: meaning for name, *_, meaning in flags()} | {
    "options": "The algorithm's options, as in q=4,accelerate=false.",
    "out": "The output folder; a new one under out/ by default.",
    "overwrite": "true replaces the results in an existing output folder.",
    "namespace": "The namespace of the whole fleet.",
    "network": "true lets a host file reach its peers.",
    "keystore": "An SROS 2 keystore; security is then enforced.",
}


def read_arguments(scenario: str, given: Mapping[str, str]) -> tuple[Plan, RunOptions]:
    kinds = {key: kind for key, _, _, kind, _ in flags() if key in given}
    overrides = {k: given[k] if kinds[k] is str else parse_scalar(given[k]) for k in kinds}
    pairs = filter(None, given.get("options", "").split(","))
    plan = load_plan(scenario, overrides | {"options": parse_options(pairs)})
    return plan, RunOptions(
        out=given.get("out"),
        overwrite=_flag(given, "overwrite"),
        namespace=given.get("namespace", ""),
        network=_flag(given, "network"),
        keystore=given.get("keystore"),
    )


def _flag(given: Mapping[str, str], name: str) -> bool:
    value = parse_scalar(given.get(name, "false"))
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {given[name]!r}")
    return value
