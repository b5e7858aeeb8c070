"""Every key of a scenario. The checks, the flags, the launch arguments, the JSON Schema and the
tables of docs/scenarios.md all come from here. A device's numbers come from `Device`.
"""

from collections.abc import Iterator
from dataclasses import fields
from datetime import date, time
from functools import partial
from typing import Annotated, Any, Literal, cast, get_args

from pydantic import BeforeValidator, Field, create_model

from distopt_ros.core import FAMILIES
from distopt_ros.core.protocol.frames import Timing
from distopt_ros.core.protocol.pacer import TIMEOUT
from distopt_ros.files.tables.times.stamps import DATE_ORDERS
from distopt_ros.files.validation import Keys, Several, Text, Values, Whole
from distopt_ros.grid.devices import DEVICE_TYPES, IDEAL, LONGEST, SIMULATED, Device
from distopt_ros.grid.planning.offer import WEEKDAYS
from distopt_ros.grid.staging.schemes import SCHEMES
from distopt_ros.grid.staging.tiers import RESERVE
from distopt_ros.signals.droop import DEAD_BAND, FULL_DEVIATION

FORMAT_VERSION = 1
MOST_AGENTS = 100_000
_INT32 = 2**31 - 1
_Scheme: Any = Literal[tuple(SCHEMES)]
_DateOrder: Any = Literal[DATE_ORDERS]
_Weekday: Any = Literal[WEEKDAYS]
_Moment = Annotated[Text, BeforeValidator(lambda v: str(v) if isinstance(v, date | time) else v)]


def key(meaning: str, default: Any = None, *, stored: bool = True, **more: Any) -> Any:
    """A bag holds the keys that are `stored`."""
    return Field(default, description=meaning, exclude=not stored, **more)


def flag(group: str, metavar: str, meaning: str, default: Any = None, **more: Any) -> Any:
    """A key that is also a launch argument, and a flag of the commands that take its group."""
    return key(meaning, default, json_schema_extra={"x-flag": [group, metavar]}, **more)


# A bag has the fleet and the references themselves, so it stores no key that says how to get them.
_run, _build = partial(flag, "fleet"), partial(flag, "fleet", stored=False)
_signal, _ros = partial(flag, "signal", stored=False), partial(flag, "ros")
_NUMBERS: dict[str, Any] = {
    each.name: (Whole if each.type is int else each.type, Field(each.default, **each.metadata))
    for each in fields(Device)
    if each.metadata
}
_DeviceNumbers: Any = create_model("DeviceNumbers", __base__=Keys, **_NUMBERS)


class ActualKeys(Keys):
    """How a simulated or emulated device really behaves. No agent is told."""

    delay: float | None = key("Seconds; the entry's by default.", ge=0, le=4 * LONGEST)
    gain: float | None = key("The share of a command that it delivers; 1 by default.", ge=0, le=10)
    ramp: float | None = key("The kW a second by which a unit can move; no limit by default.", gt=0)


class StayKeys(Keys):
    """A simulated car's visit. Times are in seconds from the start."""

    station: Whole = key("Counts from 0 within the device.", ..., ge=0)
    arrival: float = key("When it plugs in.", ...)
    departure: float = key("When it leaves.", ...)
    delivered_kwh: float = key("It stops drawing once it has this.", ..., ge=0)
    stated_departure: float | None = key("When its driver said that it would leave.")
    requested_kwh: float | None = key("What its driver asked for.", ge=0)


class DeviceKeys(_DeviceNumbers):
    """Like units that are commanded together. The type gives defaults of its own."""

    type: Literal[tuple(DEVICE_TYPES)] = key("The kind of device.", IDEAL)  # type: ignore[valid-type]
    p_min: float | None = key("kW; by default an equal part of the agent's.")
    p_max: float | None = key("kW; by default an equal part of the agent's.")
    groups: Annotated[Whole, Field(ge=1, le=1000)] | Literal["auto"] = key(
        "Splits the units into this many staggered groups; with auto they take turns.", 1
    )
    stagger: float | None = key("Seconds between the groups; even by default.", ge=0, le=LONGEST)
    fallback: float | None = key("The kW that each charger draws when it is released.", ge=0)
    driver: Text = key("How the device is reached.", SIMULATED)
    settings: Values = key("The driver's own.", {}, repr=False)
    actual: ActualKeys = key("How a simulated one really behaves.", {}, validate_default=True)
    stations: list[Text] = key("The names of a charger's stations, as a bag stores them.", [])
    stays: list[StayKeys] | None = key("Its cars, as a bag stores them; `sessions` replaces them.")


class AgentKeys(Keys):
    """An agent has limits and a cost. Chargers need neither; an on/off unit has a power."""

    name: Text = key("Unique. On ROS 2 it is the node's name.", ...)
    p_min: float | None = key("The least power in kW.")
    p_max: float | None = key("The greatest power in kW.")
    a: float | None = key("The curvature of the cost a·p²/2 + b·p.")
    b: float = key("Its slope at zero.", 0.0)
    cost: Values | float | None = key("Any other cost; or what an on/off unit costs while on.")
    power: float | None = key("The kW that an on/off unit gives while on.")
    device: Several[DeviceKeys] = key("Its device; an ideal one by default.", [])
    devices: Several[DeviceKeys] = key("Several, with one delay and one update period.", [])
    circuit: Several[Text] = key("The circuit that it is on, or several that overlap.", [])


class LimitChangeKeys(Keys):
    """New values for a circuit, from a time on."""

    at: Annotated[float, Field(ge=0, le=1e9)] | _Moment = key(
        "A date and time, or seconds from the output folder's time 0.",
        ...,
        union_mode="left_to_right",
    )
    max_import: float | None = key("kW.", ge=0, le=1e30)
    max_export: float | None = key("kW.", ge=0, le=1e30)
    load: float | None = key("kW.", ge=-1e30, le=1e30)


class MeterKeys(Keys):
    """The meter of a whole circuit."""

    agent: Text = key("The agent that reads it.", ...)
    driver: Text = key("simulated, sunspec, modbus or mqtt.", SIMULATED)
    settings: Values = key("The driver's own.", {}, repr=False)


class ColumnKeys(Keys):
    file: Text = key("A table of kW over time.", ...)
    column: Text | None = key("Its column or series, if it has several.")


class BuildingKeys(Keys):
    """What a simulated building really draws and yields. No agent is told."""

    load: ColumnKeys | Text | None = key(
        "A file, or {file, column}; the circuit's load by default."
    )
    pv: ColumnKeys | Text | None = key("Likewise, of what PV yields.")
    rows: list[list[float]] | None = key(
        "In their place, [seconds, load, pv], as a bag stores them."
    )


class CircuitKeys(Keys):
    """A limit on the whole power of its members, baselines included."""

    name: Text = key("Unique.", ...)
    parent: Text | None = key("The circuit that it is part of.")
    max_import: float | None = key("The most kW that it may draw; no limit by default.", ge=0)
    max_export: float | None = key("The most kW that it may feed; no limit by default.", ge=0)
    load: float = key("kW drawn in it that nobody controls.", 0.0, ge=-1e30, le=1e30)
    changes: Several[LimitChangeKeys] = key("Planned changes of those three.", [])
    meter: MeterKeys | None = key("Its own meter; `load` is then assumed only without a reading.")
    actual: BuildingKeys | None = key("Its simulated building.")
    overload_time: float = key(
        "Seconds for which a surprise may overload it. Above 0, stores and PV make room.",
        0.0,
        ge=0,
        le=LONGEST,
    )


_Hours: Any = create_model(  # `from` cannot be the name of an attribute in a class.
    "Hours",
    __base__=Keys,
    **{"from": (Text, key("A time of day, such as 07:00.", ...))},  # type: ignore[call-overload]
)


class OfferKeys(_Hours):
    """Regulation that is sold for some hours: of each day, of some weekdays or of one date."""

    until: Text = key("The time at which it ends, perhaps on the next day.", ...)
    capacity: float = key("Plus-or-minus kW.", ..., ge=0, le=1e30)
    days: Several[_Weekday] | None = key("The days on which it begins, such as [mon, tue].")
    date: _Moment | None = key("The one day on which it begins. It overrides other entries.")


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
    deaf: Several[Text] = key("Agents whose devices ignore commands, and give no fault.", [])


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
    fleet: Text | None = _build("FILE", "A fleet file, in place of the agents.")
    n: Whole | None = _build("N", "That many synthetic agents instead.", ge=1, le=MOST_AGENTS)
    circuits: Several[CircuitKeys] = key("Breakers, panels, transformers and phases.", [])
    graph: Text | list[Any] = _run("G", f"{', '.join(FAMILIES)}, or a graph file.", "ring")
    edges: Whole | None = _build("N", "Links of a random graph; two an agent by default.", ge=0)
    listeners: Whole | list[Text] | str = _run("N", "How many agents hear the reference.", 1)
    algorithm: Text | list[Text] | list[SwitchKeys] | None = _run(
        "NAME", "An algorithm, or several with commas to share the run equally."
    )
    options: Values = key("The algorithm's options.", {}, stored=False)
    staging: _Scheme = _run("SCHEME", f"One of {', '.join(SCHEMES)}.", "delay-aware")
    reserve: float = _run("PART", "The part of fast devices' range kept free.", RESERVE, ge=0, le=1)
    period: float = _run("SECONDS", "The length of an instant in seconds.", 1.0, ge=0.05, le=3600)
    duration: float | None = _build("SECONDS", "Seconds of signal; all of it by default.")
    seed: Whole = _run("N", "The seed of everything random.", 0, ge=0, le=_INT32)
    sessions: Text | None = _build("FILE", "The chargers' cars: a file, or synthetic by default.")
    start: _Moment | None = _run("TIME", "The local date and time at which the run begins.")
    timezone: Text | None = _run("ZONE", "An IANA name, for all times; this machine's by default.")
    offer: Several[OfferKeys] | None = key(
        "What is sold, and when: everything by default, [] nothing."
    )

    signal: Text | Values | None = _signal("FILE", "A signal file, external, or none.", repr=False)
    demand: float | None = _signal("KW", "A constant reference in kW instead.", ge=-1e30, le=1e30)
    beta: float = _signal(
        "B",
        "The part of the range or the offer that is the capacity; 1 under an operator's kW.",
        0.75,
        ge=0,
        le=100,
    )
    signal_step: float | None = _signal("SECONDS", "Seconds between the signal's rows.", gt=0)
    signal_column: Text | None = _signal("NAME", "Its column or series: a name, a day or a number.")
    signal_sheet: Text | None = _signal("NAME", "Its sheet in a workbook.")
    signal_start: float | None = _signal("SECONDS", "Seconds of its beginning to skip.", ge=0)
    signal_scale: float | None = _signal("FACTOR", "A factor that brings it into [-1, 1].")
    droop_nominal: float | None = _signal("HZ", "Makes it a grid frequency about this.", ge=0)
    droop_dead_band: float = _signal("HZ", "The deviation that asks for nothing.", DEAD_BAND, ge=0)
    droop_full_deviation: float = _signal("HZ", "That which gives ±1.", FULL_DEVIATION, gt=0)
    pv: Text | None = _signal("FILE", "A file of PV power, a passive resource.")
    pv_step: float | None = _signal("SECONDS", "Seconds between the PV file's rows.", gt=0)
    pv_column: Text | None = _signal("NAME", "The PV file's column or series.")
    pv_sheet: Text | None = _signal("NAME", "The PV file's sheet.")
    pv_start: float | None = _signal("SECONDS", "Seconds of the PV file to skip.", ge=0)
    load: Text | None = _signal("FILE", "A file of building load, a passive resource.")
    load_step: float | None = _signal("SECONDS", "Seconds between the load file's rows.", gt=0)
    load_column: Text | None = _signal("NAME", "The load file's column or series.")
    load_sheet: Text | None = _signal("NAME", "The load file's sheet.")
    load_start: float | None = _signal("SECONDS", "Seconds of the load file to skip.", ge=0)
    date_order: _DateOrder | None = _signal("mdy|dmy", "How to read a date such as 01/02/2024.")
    fill_gaps: bool = _signal("", "Interpolate across empty cells and lost rows.", False)

    price: Text | float | None = flag("market", "PRICE", "$/MWh, or a price file.", stored=False)
    agents_per_process: Whole | None = _ros("N", "Agents that share a process.", ge=1)
    reference_timeout: float = _ros(
        "SECONDS", "Seconds for which a live reference is held.", TIMEOUT, ge=0, le=86_400
    )
    respawn: bool = _ros("", "Restart a node that dies.", False, stored=False)
    emulate: bool = key("Start emulators for the devices' drivers.", False, stored=False)
    protocol: ProtocolKeys = key("The protocol's patience.", {}, validate_default=True)
    faults: FaultKeys = key("For the simulator.", {}, validate_default=True, stored=False)
    hosts: dict[str, HostKeys | None] = key("Machines, by name.", {}, stored=False)


def flags() -> Iterator[tuple[str, str, str, type, str]]:
    """The keys that are also flags: each one's name, group, metavar, usual type and meaning."""
    for name, field in ScenarioKeys.model_fields.items():
        kind: Any = field.annotation
        while get_args(kind):  # The first of a union or of a Literal is the usual one.
            kind = get_args(kind)[0]
        if extra := cast("Any", field.json_schema_extra):
            group, metavar = extra["x-flag"]
            yield (
                name,
                group,
                metavar,
                str if isinstance(kind, str) else kind,
                str(field.description),
            )
