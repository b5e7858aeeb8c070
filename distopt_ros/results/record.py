"""What a run leaves behind, whether it was simulated or ran on ROS."""

from dataclasses import dataclass, field
from typing import Any

from distopt_ros.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Event:
    time: float  # s from the signal's start
    source: str  # the node that noticed it
    text: str


@dataclass
class Record:
    """One row an instant and one column an agent. NaN marks what nobody reported."""

    scenario: str
    engine: str  # "simulator" or "ros"
    signal: str  # where the signal came from, in words; a synthetic one says so
    staging: str
    period: float  # s
    capacity: float  # plus-or-minus kW: half the fleet's range
    middle: float  # kW, the middle of the fleet's range; scores measure from here
    names: list[str]
    kinds: list[str]  # each agent's device type: ideal, ahu, v1g, v2g, battery or mixed
    simulated_devices: bool
    edges: list[tuple[str, str]]

    time: Floats  # s from the signal's start
    target: Floats  # kW
    setpoints: Floats  # (instants, agents), kW
    measured: Floats  # (instants, agents), kW
    algorithms: list[str]  # the one in use at each instant
    rounds: Floats
    converged: Bools
    missed: Ints  # agents that gave no setpoint within the instant
    squared_error: Floats  # summed over agents, against the central optimum
    squared_optimum: Floats  # the optimum's own sum of squares
    shortfall: Floats  # kW of the target beyond the fleet's reach, signed
    latency: Floats  # s from the reference to the last setpoint

    events: list[Event] = field(default_factory=list)
    curves: dict[str, Floats] = field(default_factory=dict)  # such as price or objective
    facts: dict[str, Any] = field(default_factory=dict)  # further keys of summary.json
