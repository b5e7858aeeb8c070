"""Which processes a scenario needs, with their parameters. Every way to start shares this."""

import json
import logging
import math
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from distopt_ros.core import InputError
from distopt_ros.deploy.parameters import (
    NODE_NAME,
    clock_parameter,
    config_parameters,
    devices_parameter,
)
from distopt_ros.deploy.topics import WEB_NODE, bridge_name
from distopt_ros.design.placement import place
from distopt_ros.drivers.registry import check_device
from distopt_ros.files.validation import Keys, Text, Values, matching
from distopt_ros.grid.agent import AgentConfig
from distopt_ros.grid.devices import SIMULATED, Device
from distopt_ros.meters.meter import MeterEntry, meters_parameter
from distopt_ros.results.description import Description
from distopt_ros.scenario.agents import agent_configs
from distopt_ros.scenario.model import Scenario
from distopt_ros.scenario.reader import SERVICES
from distopt_ros.signals.offered import Offered
from distopt_ros.signals.source import SignalSource, source_parameter

log = logging.getLogger(__name__)

MOST_AGENTS = 1000  # on one host
MOST_PROCESSES = 32  # Localhost discovery probes this many participants.
MOST_BUILDING_ROWS = 50_000  # They travel in parameters.
_MOST_UNBUNDLED = 50  # agents
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,49}")
_NodeName = Annotated[str, matching(NODE_NAME, "have the names of ROS nodes")]


class Process(Keys):
    executable: Literal["agent", "bridge", "signal_source", "monitor", "recorder", "web"]
    nodes: dict[_NodeName, Values] = Field(min_length=1)  # the parameters of each node
    files: dict[Literal["targets", "description"], str] = {}  # the contents of path parameters

    @property
    def label(self) -> str:
        return next(iter(self.nodes))

    @property
    def respawns(self) -> bool:
        """The source of a signal that is known in advance could lose its place in it."""
        return "targets" not in self.files


class Plan(Keys):
    name: Text
    processes: list[Process] = Field(min_length=1)
    duration: float | None = None  # s of signal, if it comes from these processes
    respawn: bool = False
    unattended: bool = False  # whether the fleet carries on without its signal's source
    peers: list[str] = []  # addresses of the other hosts
    emulated: dict[str, Any] | None = None  # the scenario whose devices to emulate

    @property
    def unsignalled(self) -> float:
        """Seconds from the start until which the rest run on, if the signal's source dies."""
        return self.duration or (math.inf if self.unattended else 0.0)

    def nodes(self, executable: str) -> dict[str, dict[str, Any]]:
        """The parameters of each node of this kind."""
        chosen = (process for process in self.processes if process.executable == executable)
        return {name: values for process in chosen for name, values in process.nodes.items()}

    def without_recorder(self) -> "Plan":
        if not self.nodes("recorder"):
            return self
        if self.peers and not self.nodes("signal_source"):
            raise InputError("other hosts may wait for this recorder; take it out of hosts instead")
        plan = self.model_copy(deep=True)
        for source in plan.nodes("signal_source").values():
            source["wait_for"].remove("recorder")
            source["subscribers"] -= 1
        kept = [process for process in plan.processes if process.executable != "recorder"]
        return plan.model_copy(update={"processes": kept})

    def with_page(self, **parameters: Any) -> "Plan":
        if any(WEB_NODE in process.nodes for process in self.processes):
            raise InputError(f"the live page needs the name {WEB_NODE}, which an agent has")
        _require_room(processes := [*self.processes, page_process(**parameters)])
        return self.model_copy(update={"processes": processes})


def page_process(**parameters: Any) -> Process:
    return Process.read({"executable": "web", "nodes": {WEB_NODE: parameters}})


def make_plan(scenario: Scenario) -> Plan:
    """Everything on one machine."""
    configs = _configs(scenario)
    description = Description.of(scenario, private=True)
    return _share(scenario, configs, [*scenario.roster.names, *SERVICES], description, [])


def split_plan(scenario: Scenario) -> dict[str, Plan]:
    """A plan for each host, with no other host's costs, limits or devices in it."""
    if not scenario.hosts:
        raise InputError(f"the scenario {scenario.keys.name} has no hosts section")
    configs, public = _configs(scenario), Description.of(scenario, private=False)
    addresses, plans = {host.address for host in scenario.hosts.values()}, {}
    for name, host in scenario.hosts.items():
        peers = sorted(addresses - {host.address})
        plans[name] = _share(scenario, configs, host.nodes, public, peers)
    return plans


def _configs(scenario: Scenario) -> list[AgentConfig]:
    if scenario.faults:
        raise InputError("faults are for distopt simulate; remove them to run on ROS")
    names = scenario.roster.names
    if len(names) > MOST_AGENTS * max(len(scenario.hosts), 1):
        raise InputError(f"a host runs at most {MOST_AGENTS} agents; simulate takes more")
    rows = sum(len(each.actual.rows or ()) for each in scenario.keys.circuits if each.actual)
    if rows > MOST_BUILDING_ROWS:
        cause = (
            f"{rows:,} rows of buildings are more than the {MOST_BUILDING_ROWS:,} of a run on ROS"
        )
        raise InputError(f"{cause}; give a shorter duration")
    real = any(device.driver != SIMULATED for own in scenario.roster.devices for device in own)
    if real and not (scenario.keys.emulate or scenario.timekeeping.wall):
        log.warning(
            "the site's clock starts at %s; for the true time, give start: now", scenario.keys.start
        )
    taken = {*SERVICES, *map(bridge_name, names)}
    for name in names:
        if not _NAME.fullmatch(name) or name in taken:
            cause = "is another node's" if name in taken else "is not a ROS node name"
            raise InputError(
                f"the agent name {name!r} {cause}: use up to 50 letters, digits and "
                "underscores, starting with a letter"
            )
    return agent_configs(scenario)


def _share(
    scenario: Scenario,
    configs: Sequence[AgentConfig],
    nodes: Sequence[str],
    description: Description,
    peers: list[str],
) -> Plan:
    keys, processes = scenario.keys, []

    def start(executable: str, nodes: dict[str, Any], **files: str) -> None:
        if len(configs) > _MOST_UNBUNDLED and executable != "signal_source":
            nodes = {name: values | {"bundled": True} for name, values in nodes.items()}
        processes.append(Process.read({"executable": executable, "nodes": nodes, "files": files}))

    named = {c.topology.name: c for c in configs if c.topology.name in nodes}
    neighbours = {n: c.topology.neighbours for n, c in named.items()}
    for names in place(neighbours, keys.agents_per_process or 1):
        start("agent", {name: _agent(named[name]) for name in names})
    meters = {name: [x for x in scenario.meters if x.agent == name] for name in named}
    real = [n for n, c in named.items() if any(x.driver != SIMULATED for x in _parts(c, meters[n]))]
    connections = {name: _connections(named[name], meters[name]) for name in real}
    simulated = [name for name in named if name not in connections]
    for group in filter(None, [simulated, *_by_connection(connections)]):
        start("bridge", dict(_bridge(named[name], meters[name], keys.seed) for name in group))
    if "monitor" in nodes:
        monitor = {"price": keys.price or "", "shared_clock": not peers}
        start("monitor", {"monitor": monitor}, description=description.text())
    if "recorder" in nodes:
        start("recorder", {"recorder": {}}, description=description.text())
    signal, duration, unattended = scenario.signal, None, configs[0].controller.runs_unattended
    if "signal_source" in nodes and signal.published:
        duration = scenario.duration
        placed = [node for host in scenario.hosts.values() for node in host.nodes]
        observers = [n for n in ("monitor", "recorder") if n in (placed if peers else nodes)]
        source = {
            "period": scenario.timing.period,
            "reference_timeout": keys.reference_timeout,
            "wait_for": [*scenario.roster.names, *observers],
            "subscribers": len(scenario.listeners) + len(observers),
            "start_timeout": 600.0 if peers else 30.0 + len(configs),
        }
        if signal.reports and "monitor" not in observers:
            raise InputError("the telemetry comes from the monitor; put that on a host")
        if signal.live:
            source["source"] = source_parameter(signal)
        if unattended:
            source["listeners"] = [scenario.roster.names[agent] for agent in scenario.listeners]
        if isinstance(signal, Offered):
            offer = {"spans": signal.scaling.offer.spans, "constant": signal.scaling.constant}
            source |= {"offer": json.dumps(offer), "clock": clock_parameter(scenario.timekeeping)}
        files = {} if signal.live else {"targets": _targets(signal)}
        start("signal_source", {"signal_source": source}, **files)
    _require_room(processes)
    plan = {"name": keys.name, "duration": duration, "respawn": keys.respawn, "peers": peers}
    emulated = scenario.document() if keys.emulate and not peers else None
    return Plan.read(
        plan | {"processes": processes, "emulated": emulated, "unattended": unattended}
    )


def _targets(signal: SignalSource) -> str:
    values = signal.whole if isinstance(signal, Offered) else signal.series()
    return "\n".join(map(repr, values.tolist()))


def _require_room(processes: Sequence[Process]) -> None:
    if len(processes) > MOST_PROCESSES:
        raise InputError(
            f"{len(processes)} processes are more than the {MOST_PROCESSES} that find each other "
            "on one host; raise agents_per_process"
        )


def _agent(config: AgentConfig) -> dict[str, Any]:
    settings = map(check_device, config.devices)
    unmetered = [k for k, own in enumerate(settings) if own and not own.metered]
    return config_parameters(config) | {"unmetered": unmetered}


def _parts(config: AgentConfig, meters: Sequence[MeterEntry]) -> list[Device | MeterEntry]:
    return [*config.devices, *meters]


def _connections(config: AgentConfig, meters: Sequence[MeterEntry]) -> set[str]:
    settings = *filter(None, map(check_device, config.devices)), *(x.checked() for x in meters)
    return set().union(*(own.connections() for own in settings))


def _by_connection(connections: Mapping[str, set[str]]) -> list[list[str]]:
    """Bridges that share a connection must share a process. Each other one gets its own."""
    groups: list[tuple[set[str], list[str]]] = []
    for name, own in connections.items():
        shared, members = own, [name]
        for group in [group for group in groups if group[0] & shared]:
            groups = [other for other in groups if other is not group]
            shared, members = shared | group[0], group[1] + members
        groups.append((shared, members))
    return [members for _, members in groups]


def _bridge(
    config: AgentConfig, meters: Sequence[MeterEntry], seed: int
) -> tuple[str, dict[str, Any]]:
    return bridge_name(config.topology.name), {
        "agent": config.topology.name,
        "period": config.timing.period,
        "devices": devices_parameter(config.devices),
        "meters": meters_parameter(meters),
        "seed": seed,
    }
