"""What a run leaves behind, whether it was simulated or ran on ROS."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.grid.calendar import Calendar
from distopt_ros.grid.devices import MIXED, SIMULATED
from distopt_ros.grid.planning.offer import EVERY_DAY, Offer, Sold
from distopt_ros.scenario.model import Scenario
from distopt_ros.scenario.site.cars import station_names
from distopt_ros.scenario.site.circuits import baseline_draws
from distopt_ros.signals.source import External

FOREIGN_SIGNAL = "the bag's reference"  # of a bag that does not describe its run


@dataclass(frozen=True)
class Event:
    time: float  # s from the signal's start
    source: str  # the node that noticed it
    text: str


@dataclass(frozen=True)
class Session:
    """Times are in seconds from the run's start. None is not known."""

    station: str
    arrival: float
    departure: float | None
    charged_kwh: float
    requested_kwh: float | None
    needed_kwh: float | None  # of a stay that the run cuts, in proportion

    @property
    def met_kwh(self) -> float:
        return min(self.charged_kwh, self.needed_kwh or 0.0)

    def later(self, seconds: float) -> "Session":
        departure = None if self.departure is None else self.departure + seconds
        return replace(self, arrival=self.arrival + seconds, departure=departure)

    def overlaps(self, since: float, until: float) -> bool:
        return self.arrival < until and (self.departure is None or self.departure >= since)


@dataclass(frozen=True, eq=False)
class Overview:
    """What anyone may know about a run: no costs, and no agent's limits."""

    scenario: str
    signal: str  # where the signal came from, in words; a synthetic one says so
    staging: str
    period: float  # s
    capacity: float  # plus-or-minus kW: half the fleet's range, or the greatest offer
    middle: float  # kW, the middle of the fleet's range; scores measure from here
    names: list[str]
    kinds: list[str]  # each agent's type of device
    simulated_devices: bool | None  # whether any is simulated or emulated; None if unknown
    edges: list[tuple[str, str]]
    mixed_devices: bool = field(default=False, kw_only=True)  # whether others are connected
    circuits: dict[str, dict[str, Any]] = field(default_factory=dict, kw_only=True)  # by name
    start: float | None = field(default=None, kw_only=True)  # s from 1970, on the site's clock
    offer: list[Any] = field(default_factory=list, kw_only=True)  # as in `Offer.spans`
    stores: list[str] = field(default_factory=list, kw_only=True)  # the agents that have a charge
    stations: dict[str, list[str]] = field(default_factory=dict, kw_only=True)  # by agent
    stays: dict[str, list[Any]] = field(default_factory=dict, kw_only=True)  # of simulated cars
    cars: str = field(default="", kw_only=True)  # where those come from, in words
    beta: float = field(
        default=1.0, kw_only=True
    )  # the part of the capacity that a signal of 1 asks for
    rating: float | None = field(default=None, kw_only=True)  # half the range of all devices
    connected: list[str] | None = field(default=None, kw_only=True)  # whose bridges send a Quality
    timezone: str | None = field(default=None, kw_only=True)  # empty if it has no name
    timezone_given: bool = field(default=False, kw_only=True)  # or else it is the machine's
    metered: list[str] = field(default_factory=list, kw_only=True)  # circuits with their own meter
    buildings: dict[str, Any] = field(default_factory=dict, kw_only=True)  # simulated ones' rows

    @property
    def calendar(self) -> Calendar | None:
        """None if the run has no dates."""
        return site_calendar(self.start, self.timezone, getattr(self, "began", None))

    @property
    def sold(self) -> Offer:
        return Offer.parse((*span[:2], self.beta * span[2], *span[3:]) for span in self.offer)

    @property
    def scored_capacity(self) -> float:
        return self.beta * self.capacity

    @property
    def devices(self) -> str:
        if self.simulated_devices is None:
            return "unknown"
        if self.mixed_devices:
            return "mixed"
        return "simulated" if self.simulated_devices else "connected"

    @property
    def external(self) -> bool:
        """Whether the references come at a pace of their own."""
        return self.signal in (External.description, FOREIGN_SIGNAL)

    @staticmethod
    def of(scenario: Scenario, all_simulated: bool = False) -> "Overview":
        names, devices = scenario.roster.names, scenario.roster.devices
        driven = [
            n
            for n, own in zip(names, devices, strict=True)
            if any(d.driver != SIMULATED for d in own)
        ]
        connected = [] if all_simulated else driven
        all_simulated = all_simulated or scenario.keys.emulate
        simulated = [all_simulated or d.driver == SIMULATED for own in devices for d in own]
        simulated += [all_simulated or each.driver == SIMULATED for each in scenario.meters]
        real = {x.name for x in scenario.meters if not all_simulated and x.driver != SIMULATED}
        parks = {names[agent]: devices[agent][0] for agent in scenario.roster.parks}
        modelled = {k: d for k, d in parks.items() if all_simulated or d.driver == SIMULATED}
        return Overview(
            scenario=str(scenario.keys.name),
            signal=scenario.signal.description,
            staging=scenario.keys.staging,
            period=scenario.timing.period,
            capacity=scenario.constants.capacity,
            middle=scenario.constants.middle,
            names=names,
            kinds=[own[0].type if len({d.type for d in own}) == 1 else MIXED for own in devices],
            simulated_devices=any(simulated),
            mixed_devices=any(simulated) and not all(simulated),
            edges=[(names[i], names[j]) for i, j in scenario.graph.edges.tolist()],
            circuits=_describe_circuits(scenario),
            start=scenario.start,
            offer=list(map(_listed, scenario.offer.spans)),
            stores=[
                n for n, own in zip(names, devices, strict=True) if any(d.storage for d in own)
            ],
            stations={name: station_names(name, device) for name, device in parks.items()},
            stays={
                name: list(map(asdict, device.stays or ())) for name, device in modelled.items()
            },
            cars=scenario.roster.cars if modelled else "",
            beta=scenario.keys.beta,
            rating=scenario.roster.rating,
            connected=connected,
            timezone=scenario.calendar.zone,
            timezone_given=scenario.keys.timezone is not None,
            metered=[each.name for each in scenario.meters],
            buildings={
                each.name: each.actual.rows
                for each in scenario.keys.circuits
                if each.actual and each.name not in real
            },
        )


@dataclass(frozen=True, eq=False)
class Record(Overview):
    """Each column of the time series is an attribute too, with one row an instant."""

    engine: str  # "simulator" or "ros"
    problem: str  # its kind
    columns: dict[str, Any]  # arrays, by the names of `COLUMNS`; NaN where nobody reported
    algorithms: list[str]  # the one in use at each instant
    events: list[Event] = field(default_factory=list)
    curves: dict[str, Floats] = field(default_factory=dict)  # such as price or objective
    facts: dict[str, Any] = field(default_factory=dict)  # further keys of summary.json
    sessions: list[Session] = field(default_factory=list)
    began: float | None = field(default=None, kw_only=True)  # the Unix time of time 0, on ROS
    offset: float = field(default=0.0, kw_only=True)  # s from that to the last restart's instant 0

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("columns", ()):
            raise AttributeError(f"the results have no {name!r}")
        return self.columns[name]


def site_calendar(start: float | None, zone: str | None, began: float | None) -> Calendar | None:
    """A run on ROS has the dates at which it ran, unless it plays those from another `start`."""
    ran = None if began is None else Calendar(began, zone or "")
    if start is None or (ran and abs(ran.local(0) - start) < 1):  # even in a repeated hour
        return ran
    return Calendar(0.0, "UTC" if zone is None else zone).at(start)  # An older clock never changed.


def _listed(span: Sold) -> list[Any]:
    return list(span[:3] if span[3:] == (EVERY_DAY, None) else span)


def _describe_circuits(scenario: Scenario) -> dict[str, dict[str, Any]]:
    wiring, draws = scenario.wiring, baseline_draws(scenario.roster)
    optional = [
        {
            "meter": x.meter and x.meter.agent,
            "overload_time": x.overload_time,
            "actual": bool(x.actual),
        }
        for x in scenario.keys.circuits
    ]
    return {
        name: {
            "members": np.flatnonzero(wiring.members[:, k]).tolist(),
            "inside": np.flatnonzero(wiring.inside[k]).tolist(),
            "baseline_draw": float(draws @ wiring.members[:, k]),
            "limits": [x if np.isfinite(x) else None for x in wiring.limits[k].tolist()],
        }
        | {key: value for key, value in optional[k].items() if value}
        for k, name in enumerate(wiring.names)
    }
