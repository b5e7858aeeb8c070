"""Every key of a scenario. The checks, the flags, the launch arguments, the JSON Schema and the
tables of docs/scenarios.md all come from here. A device's numbers come from `Device`.
"""

from dataclasses import fields
from typing import Any, Literal, NamedTuple, get_args

from pydantic import Field, create_model

from distopt_ros.core.protocol.frames import Timing
from distopt_ros.files.tables.times import DATE_ORDERS
from distopt_ros.files.validation import Keys, Several, Text, Values, Whole
from distopt_ros.grid.devices.device import LONGEST, SIMULATED, Device
from distopt_ros.grid.devices.types import DEVICE_TYPES, IDEAL
from distopt_ros.grid.staging.schemes import SCHEMES, StagingConstants

FORMAT_VERSION = 1
MOST_AGENTS = 100_000
_INT32 = 2**31 - 1


def key(
    meaning: str, default: Any = None, *, flag: str = "", stored: bool = True, **more: Any
) -> Any:
    """`flag` is "GROUP METAVAR": the commands with that group take the key, as do launch files.

    A bag holds the keys that are `stored`. It has the references, so it needs none of the signal's.
    """
    stored = stored and not flag.startswith("signal")
    extra: Any = {"x-flag": flag} if flag else None
    return Field(default, description=meaning, exclude=not stored, json_schema_extra=extra, **more)


_DeviceNumbers: Any = create_model(  # type: ignore[call-overload]
    "DeviceNumbers",
    __base__=Keys,
    **{
        each.name: (Whole if each.type is int else each.type, Field(each.default, **each.metadata))
        for each in fields(Device)
        if each.metadata
    },
)


class DeviceKeys(_DeviceNumbers):
    """Like units that are commanded together. The type gives defaults of its own."""

    type: Literal[tuple(DEVICE_TYPES)] = key("The kind of device.", IDEAL)  # type: ignore[valid-type]
    p_min: float | None = key("kW; by default an equal part of the agent's.")
    p_max: float | None = key("kW; by default an equal part of the agent's.")
    groups: Whole = key("Splits the units into this many staggered groups.", 1, ge=1, le=1000)
    stagger: float | None = key("Seconds between the groups; even by default.", ge=0, le=LONGEST)
    driver: Text = key("How the device is reached.", SIMULATED)
    settings: Values = key("The driver's own.", {}, repr=False)


class AgentKeys(Keys):
    """An agent has limits and a cost. An on/off unit has only a power and a cost."""

    name: Text = key("Unique. On ROS 2 it is the node's name.", ...)
    p_min: float | None = key("The least power in kW.")
    p_max: float | None = key("The greatest power in kW.")
    a: float | None = key("The curvature of the cost a·p²/2 + b·p.")
    b: float = key("Its slope at zero.", 0.0)
    cost: Values | float | None = key("Any other cost; or what an on/off unit costs while on.")
    power: float | None = key("The kW that an on/off unit gives while on.")
    device: Several[DeviceKeys] = key("Its device; an ideal one by default.", [])
    devices: Several[DeviceKeys] = key("Several, with one delay and one update period.", [])


class SwitchKeys(Keys):
    """An algorithm, and when the schedule switches to it."""

    name: Text = key("The algorithm.", ...)
    at: float = key("Seconds from the start.", 0.0, ge=0, le=1e9)
    options: Values = key("Its own options.", {})


class ProtocolKeys(Keys):
    """The protocol's patience."""

    resend: float | None = key("Seconds without progress before asking again.", ge=0.001)
    silence: float | None = key("Seconds of asking before a neighbour counts as lost.")
    max_rounds: Whole = key("The most rounds of an instant.", Timing.max_rounds, ge=1, le=_INT32)


class LinkFaultKeys(Keys):
    loss: float = key("The chance that a message is lost.", 0.0, ge=0, le=1)
    duplication: float = key("The chance that it arrives twice.", 0.0, ge=0, le=1)
    delay: float = key("Seconds added to every message.", 0.0, ge=0, le=60)
    jitter: float = key("Up to this many more, which reorders messages.", 0.0, ge=0, le=60)


class ScriptKeys(LinkFaultKeys):
    """Something that goes wrong for a time."""

    at: float = key("When it begins, in seconds of the signal.", ..., ge=0)
    until: float | None = key("When it ends; never by default.")
    link: Several[Text] | None = key("The two ends of the one link that is troubled.")
    cut: Several[Text] | None = key("The two ends of a link that carries nothing.")
    crash: Several[Text] = key("Agents that die, and restart at the end.", [])
    dropout: Several[Text] = key("Agents whose devices are lost.", [])


class FaultKeys(LinkFaultKeys):
    """Troubles of every link throughout, and a script of others."""

    script: Several[ScriptKeys] = key("Faults that begin and end.", [])


class HostKeys(Keys):
    """A machine, and what runs on it."""

    address: Text = key("Its IP address or host name.", ...)
    nodes: Several[Text] = key("Agents, signal_source, monitor and recorder.", ...)


class ScenarioKeys(Keys):
    """A fleet, its graph, its algorithm and its signal."""

    format_version: Whole = key("Of this file.", FORMAT_VERSION, ge=1)
    name: Text | None = key("For the report and the output folder; the file's by default.")
    agents: Several[AgentKeys] = key("The agents, in ring order.", [], stored=False)
    fleet: Text | None = key(
        "A fleet file, in place of the agents.", flag="fleet FILE", stored=False
    )
    n: Whole | None = key(
        "That many synthetic agents instead.", flag="fleet N", stored=False, ge=1, le=MOST_AGENTS
    )
    graph: Text | list[Any] = key(
        "ring, path, star, grid, complete, random or a graph file.", "ring", flag="fleet G"
    )
    edges: Whole | None = key(
        "Links of a random graph; two an agent by default.", flag="fleet N", stored=False, ge=0
    )
    listeners: Whole | list[Text] | str = key(
        "How many agents hear the reference, spread evenly.", 1, flag="fleet N"
    )
    algorithm: Text | list[Text] | list[SwitchKeys] | None = key(
        "An algorithm, or several with commas to share the run equally.", flag="fleet NAME"
    )
    options: Values = key("The algorithm's options.", {}, stored=False)
    staging: Literal[tuple(SCHEMES)] = key(  # type: ignore[valid-type]
        f"How unlike devices share: {', '.join(SCHEMES)}.", "delay-aware", flag="fleet SCHEME"
    )
    reserve: float = key(
        "The part of fast devices' range that slow ones may not count on.",
        StagingConstants.reserve, flag="fleet SHARE", ge=0, le=1,
    )  # fmt: skip
    period: float = key("Seconds an instant.", 1.0, flag="fleet SECONDS", ge=0.05, le=3600)
    duration: float | None = key(
        "Seconds of signal; all of it by default.", flag="fleet SECONDS", stored=False
    )
    seed: Whole = key("Of everything random.", 0, flag="fleet N", ge=0, le=_INT32)

    signal: Text | Values | None = key(
        "A signal file, or external; a synthetic signal by default.", flag="signal FILE", repr=False
    )
    demand: float | None = key("A constant reference instead.", flag="signal KW", ge=-1e30, le=1e30)
    beta: float = key(
        "The part of the capacity for a signal of 1.", 0.75, flag="signal B", ge=0, le=100
    )
    signal_step: float | None = key(
        "The time between the signal's rows.", flag="signal SECONDS", gt=0
    )
    signal_column: Text | None = key(
        "Its column: a heading, a day or a number.", flag="signal NAME"
    )
    signal_sheet: Text | None = key("Its sheet in a workbook.", flag="signal NAME")
    signal_start: float | None = key("How much of it to skip.", flag="signal SECONDS", ge=0)
    signal_scale: float | None = key("A factor that brings it into [-1, 1].", flag="signal FACTOR")
    pv: Text | None = key("A file of PV power, a passive resource.", flag="signal FILE")
    pv_step: float | None = key("The time between its rows.", flag="signal SECONDS", gt=0)
    pv_column: Text | None = key("The PV file's column.", flag="signal NAME")
    pv_sheet: Text | None = key("The PV file's sheet.", flag="signal NAME")
    pv_start: float | None = key("How much of the PV file to skip.", flag="signal SECONDS", ge=0)
    load: Text | None = key("A file of building load, a passive resource.", flag="signal FILE")
    load_step: float | None = key("The time between its rows.", flag="signal SECONDS", gt=0)
    load_column: Text | None = key("The load file's column.", flag="signal NAME")
    load_sheet: Text | None = key("The load file's sheet.", flag="signal NAME")
    load_start: float | None = key(
        "How much of the load file to skip.", flag="signal SECONDS", ge=0
    )
    date_order: Literal[DATE_ORDERS] | None = key(  # type: ignore[valid-type]
        "How to read a date such as 01/02/2024.", flag="signal mdy|dmy"
    )
    fill_gaps: bool = key("Interpolate across empty cells and lost rows.", False, flag="signal")

    price: Text | float | None = key(
        "$/MWh, or a Data Miner export, to estimate revenue.", flag="market PRICE", stored=False
    )
    agents_per_process: Whole | None = key(
        "1 by default, or a quarter of a fleet of over 16.", flag="ros N", ge=1
    )
    respawn: bool = key("Restart an agent or a bridge that dies.", False, flag="ros", stored=False)
    emulate: bool = key("Start emulators for the devices' drivers.", False, stored=False)
    protocol: ProtocolKeys = key("The protocol's patience.", ProtocolKeys.model_construct())
    faults: FaultKeys = key("For the simulator.", FaultKeys.model_construct(), stored=False)
    hosts: dict[str, HostKeys | None] = key("Machines, by name.", {}, stored=False)


class Flag(NamedTuple):
    group: str
    metavar: str
    kind: type
    meaning: str


def flags() -> dict[str, Flag]:
    """The keys that are also flags and launch arguments."""
    found = {}
    for name, field in ScenarioKeys.model_fields.items():
        if isinstance(extra := field.json_schema_extra, dict):
            kind: Any = field.annotation
            while get_args(kind):  # The first of a union or of a Literal is the usual one.
                kind = get_args(kind)[0]
            group, _, metavar = str(extra["x-flag"]).partition(" ")
            kind = str if isinstance(kind, str) else kind
            found[name] = Flag(group, metavar, kind, str(field.description))
    return found
