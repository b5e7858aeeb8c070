"""SROS 2: a least-privilege policy for a plan, and a start that never falls back to plain DDS."""

import os
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from distopt_ros.core import InputError
from distopt_ros.deploy import discovery, topics
from distopt_ros.deploy.plan import Plan, Process
from distopt_ros.meters.meter import read_meters_parameter
from distopt_ros.scenario.wiring_parameter import read_wiring_parameter

UNSECURED = (
    "the network is used without security, so anyone on it can read costs and limits and "
    "command the devices; see --keystore"
)
_PARAMETER_SERVICES = (
    *("describe_parameters", "get_parameter_types", "get_parameters", "list_parameters"),
    *("set_parameters", "set_parameters_atomically"),
)
_OF_BRIDGES = topics.MEASUREMENT, topics.STOCK, topics.QUALITY, topics.METER
_TRIAL = """
import sys, rclpy
try:
    rclpy.init(args=["trial", "--ros-args", "--enclave", sys.argv[1]])
    rclpy.create_node("trial", enable_rosout=False, start_parameter_services=False,
        parameter_overrides=[rclpy.Parameter("start_type_description_service", value=False)])
except Exception as error:
    sys.exit(str(error))
"""


def enclave(process: Process) -> str:
    return f"/distopt/{process.label}"


def variables(keystore: str | None, plan: Plan) -> dict[str, str]:
    """The environment that enforces security; empty if nobody asked for it."""
    if keystore is None and os.environ.get("ROS_SECURITY_ENABLE") != "true":
        return {}
    root = Path(keystore or os.environ.get("ROS_SECURITY_KEYSTORE", "")).resolve()
    for process in plan.processes:
        if not (root / f"enclaves{enclave(process)}" / "key.pem").is_file():
            raise InputError(
                f"security was asked for, but {root} has no keys for {enclave(process)}; "
                "make them from the output of distopt policy"
            )
    secured = {
        "ROS_SECURITY_ENABLE": "true",
        "ROS_SECURITY_STRATEGY": "Enforce",
        "ROS_SECURITY_KEYSTORE": str(root),
    }
    trial = subprocess.run(
        [sys.executable, "-c", _TRIAL, enclave(plan.processes[0])],
        env={**os.environ, **secured, **discovery.variables([])},
        capture_output=True,
        text=True,
        timeout=60,
        check=False,
    )
    if trial.returncode:
        lines = trial.stderr.strip().splitlines() or ["no reason given"]
        cause = next((line for line in lines if "security libraries" in line), lines[-1])
        raise InputError(
            f"security was asked for, but the middleware cannot provide it: {cause.strip()}"
        )
    return secured


def policy(processes: Iterable[Process], agents: list[str], namespace: str) -> str:
    """An enclave for each process, which may use its nodes' own topics and no others."""
    root = ElementTree.Element("policy", version="0.2.0")
    enclaves = ElementTree.SubElement(root, "enclaves")
    for process in processes:
        element = ElementTree.SubElement(enclaves, "enclave", path=enclave(process))
        profiles = ElementTree.SubElement(element, "profiles")
        for name, parameters in process.nodes.items():
            profile = ElementTree.SubElement(
                profiles, "profile", ns="/" + namespace.strip("/"), node=name
            )
            published, read = _topics(process.executable, name, parameters, agents)
            standard = ["/rosout", topics.PARAMETER_EVENTS.name]
            _allow(profile, "topic", "publish", [*(t.name for t in published), *standard])
            _allow(profile, "topic", "subscribe", [*(t.name for t in read), "/clock"])
            services = [f"~/{service}" for service in _PARAMETER_SERVICES]
            services += [topics.PAUSE, topics.RESUME] if parameters.get("listens") else []
            _allow(profile, "service", "reply", services)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n"


def _topics(
    executable: str, name: str, parameters: Mapping[str, Any], agents: list[str]
) -> tuple[list[topics.Topic], list[topics.Topic]]:
    """What a node publishes, and what it subscribes to."""
    bundled = bool(parameters.get("bundled"))

    def sent(kinds: Sequence[topics.Topic], agent: str) -> list[topics.Topic]:
        return [*(t.of(agent) for t in kinds), *(t.bundled([agent]) for t in kinds if bundled)]

    def observed(*kinds: topics.Topic) -> list[topics.Topic]:
        if bundled:
            return [kind.bundled(agents) for kind in kinds]
        return [kind.of(agent) for agent in agents for kind in kinds]

    if executable == "agent":
        own = sent((topics.EXCHANGE, topics.SETPOINT, topics.STATUS), name)
        read = [topics.EXCHANGE.of(neighbour) for neighbour in parameters["neighbours"]]
        heard = [topics.REFERENCE] if parameters["listens"] else []
        bridged = [topics.MEASUREMENT, *[topics.STOCK] * bool(parameters.get("planning"))]
        bridged += (
            [topics.METER]
            if read_wiring_parameter(parameters.get("wiring", "")).reads.any()
            else []
        )
        return [*own, topics.BEHAVIOUR, topics.READY], [
            *read,
            *(t.of(name) for t in bridged),
            *heard,
        ]
    if executable == "bridge":
        agent = parameters["agent"]
        meters = read_meters_parameter(parameters.get("meters", ""))
        members = dict.fromkeys(name for each in meters for name in each.members)
        read = [topics.SETPOINT.of(agent), *map(topics.MEASUREMENT.of, members)]
        return sent(_OF_BRIDGES, agent), read
    if executable == "signal_source":
        return [topics.REFERENCE, topics.SIGNAL_STATE], [
            topics.READY,
            topics.TRACKING,
            *map(topics.STATUS.of, parameters.get("listeners", ())),
        ]
    if executable == "web":
        return [], [topics.SNAPSHOT]
    watched = observed(topics.STATUS, *_OF_BRIDGES)
    watched += [topics.BEHAVIOUR, topics.REFERENCE, topics.SIGNAL_STATE, topics.PARAMETER_EVENTS]
    shown = [topics.DIAGNOSTICS, topics.TRACKING]
    if executable == "monitor":
        return [*shown, topics.SNAPSHOT, topics.READY], watched
    rest = observed(topics.EXCHANGE, topics.SETPOINT)
    return [topics.READY], [*shown, *watched, *rest]


def _allow(profile: ElementTree.Element, kind: str, action: str, names: list[str]) -> None:
    group = ElementTree.SubElement(profile, f"{kind}s", {action: "ALLOW"})
    for name in names:
        ElementTree.SubElement(group, kind).text = name
