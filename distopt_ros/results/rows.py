"""One instant of a run, and the table of the columns that results keep of it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import Fleet, Floats
from distopt_ros.grid.devices import EnergyState, Measured, Quality
from distopt_ros.grid.network.account import Account
from distopt_ros.grid.planning.planner import NOW
from distopt_ros.grid.reports import Dispatch
from distopt_ros.meters.meter import MeterReading


class CircuitRow(NamedTuple):
    """A value for each circuit, as in `COLUMNS`."""

    imports: Floats
    max_imports: Floats
    max_exports: Floats
    circuit_prices: Floats
    circuit_shortfalls: Floats


@dataclass
class Row:
    """What the agents and the bridges reported. The ledger fills in the fields from `time` on."""

    instant: int
    target: float
    algorithm: str
    setpoints: Floats  # NaN for each agent that said nothing
    meters: Mapping[int, Measured]  # by agent; a power that was not metered is NaN
    rounds: float
    converged: bool
    shortfall: float
    missed: int = 0
    paused: bool = False
    background_rounds: float = 0.0
    skipped: bool = False
    latency: float = math.nan
    problems: Sequence[tuple[Fleet, float, Floats]] = ()  # each stage, its demand, its answer
    details: Mapping[str, Floats] = field(default_factory=dict)
    account: Account | None = None
    energy_states: Mapping[int, EnergyState] = field(default_factory=dict)  # by agent
    qualities: Mapping[int, Quality] = field(default_factory=dict)  # likewise
    windows: Mapping[int, Sequence[float]] = field(default_factory=dict)  # of those that took part
    readings: Mapping[int, MeterReading] = field(default_factory=dict)  # by circuit
    skewed: bool = False  # whether the hosts' clocks differ by too much
    baseline: float = 0.0
    time: float = math.nan
    offered: float = math.nan
    reach: float = math.nan
    stores: Sequence[int] = ()  # the agents that have a state of charge
    circuits: CircuitRow | None = None
    loads: Sequence[float] = ()  # of the circuits that have a meter
    pv: Sequence[float] = ()  # likewise
    compared: Sequence[tuple[Floats, Floats]] = ()  # each stage's error, and its optimum
    figures: Mapping[str, float | list[float]] = field(default_factory=dict)  # of the details

    @classmethod
    def of(
        cls,
        instant: int,
        target: float,
        dispatch: Dispatch,
        meters: Mapping[int, Measured],
        energy_states: Mapping[int, EnergyState],
        rounds: tuple[float, float],
        converged: bool,
        last: "Row | None",
        **others: Any,
    ) -> "Row":
        """The last baseline stands until another is declared. `rounds` is as `Rounds` is."""
        fields, account = dispatch._asdict() | others, dispatch.account
        fields["shortfall"] += account.withheld.sum() if account else 0.0
        fields["baseline"] = fields.pop("declared").get(NOW, last.baseline if last else 0.0)
        asked = target + fields["baseline"]
        if len(meters) == len(dispatch.setpoints) and math.isfinite(asked):
            # The agents' shortfall is of a forecast, but the devices' ranges bound the target's.
            least = asked - sum(each.available_max for each in meters.values())
            most = asked - sum(each.available_min for each in meters.values())
            fields["shortfall"] = min(max(fields["shortfall"], least), most)
        fields["rounds"], fields["background_rounds"] = rounds
        return cls(
            instant,
            target,
            meters=meters,
            energy_states=energy_states,
            converged=converged,
            **fields,
        )

    def metered(self, name: str) -> Floats:
        """That field of each agent's `Measured`, or NaN."""
        values = np.full(len(self.setpoints), np.nan)
        values[list(self.meters)] = [getattr(each, name) for each in self.meters.values()]
        return values

    @property
    def delivered(self) -> float:
        powers = [each.power for each in self.meters.values() if math.isfinite(each.power)]
        return math.fsum(powers) - self.baseline if len(powers) == len(self.setpoints) else math.nan

    @property
    def charges(self) -> list[float]:
        return [self.energy_states.get(k, EnergyState()).charge for k in self.stores]

    def squares(self) -> tuple[float, float]:
        """Of the error and of the optimum, summed over agents and stages."""
        sums = [(float(error @ error), float(best @ best)) for error, best in self.compared]
        error, optimum = map(sum, zip(*sums or [(math.nan, math.nan)], strict=True))
        return error, optimum


class Column(NamedTuple):
    name: str  # in `Results`, and in timeseries.csv unless it has a prefix
    meaning: str
    derive: Callable[[Row], Any] | None = None  # by default, the row's field of that name
    prefix: str = ""  # makes it a column for each item of `of`, headed PREFIX.NAME
    dtype: type = float
    of: str = "names"  # a field of `Overview`; a run in which that is empty lacks the column

    def value(self, row: Row) -> Any:
        source = row.circuits if self.of == "circuits" else row
        return self.derive(row) if self.derive else getattr(source, self.name)

    def headings(self, overview: Mapping[str, Any]) -> list[str]:
        names = overview[self.of]
        return [f"{self.prefix}.{name}" for name in names] if self.prefix else [self.name]


def _of_circuits(name: str, prefix: str, meaning: str) -> Column:
    return Column(name, meaning, prefix=prefix, of="circuits")


COLUMNS = (
    Column("time", "Seconds from the signal's start."),
    Column("target", "The reference in kW; empty while there is none."),
    Column("delivered", "The sum of the meters, less the baseline; empty if any is missing."),
    Column("setpoints", "The agent's command in kW.", prefix="setpoint"),
    Column(
        "measured",
        "Its meters in kW; empty if any is missing.",
        lambda row: row.metered("power"),
        "measured",
    ),
    Column("rounds", "Rounds of messages from the reference to the last setpoint."),
    Column("converged", "Whether the agents agreed that they were done.", dtype=bool),
    Column("missed", "Agents that gave no setpoint within the instant.", dtype=int),
    Column("squared_error", "From the optimum, summed over agents.", lambda row: row.squares()[0]),
    Column("squared_optimum", "The optimum's own sum of squares.", lambda row: row.squares()[1]),
    Column("shortfall", "kW of the target beyond the fleet's reach, signed."),
    Column("latency", "Seconds from the reference to the last setpoint."),
    _of_circuits(
        "imports", "circuit", "Its import in kW: by its own meter, or its members' and its load."
    ),
    _of_circuits("max_imports", "max_import", "Its limit on import; empty if it has none."),
    _of_circuits("max_exports", "max_export", "Its limit on export."),
    _of_circuits("circuit_prices", "circuit_price", "What it adds to its members' price."),
    _of_circuits("circuit_shortfalls", "circuit_shortfall", "The shortfall, if it was full."),
    Column("baseline", "The injection that the fleet has declared, in kW."),
    Column("offered", "Plus-or-minus kW that a signal of 1 asks for.", of="offer"),
    Column("charges", "The agent's state of charge, from 0 to 1.", prefix="charge", of="stores"),
    Column("paused", "Whether an operator had paused the fleet.", dtype=bool),
    Column("background_rounds", "The instant's other rounds, before and after those."),
    Column("skipped", "Whether an overloaded fleet left the instant out.", dtype=bool),
    Column("reach", "The most plus-or-minus kW that the fleet could have given.", of="offer"),
    Column("loads", "A circuit's meter less its members'; net of PV.", prefix="load", of="metered"),
    Column("pv", "The PV in that, if the building is simulated.", prefix="pv", of="metered"),
)
