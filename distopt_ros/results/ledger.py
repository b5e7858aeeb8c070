"""Keeps the score of a run, an instant at a time, against the central optimum."""

import math
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from distopt_ros.core.algorithms.registry import find_algorithm
from distopt_ros.core.arrays import Floats
from distopt_ros.core.problems import Fleet
from distopt_ros.grid.devices.device import SIMULATED
from distopt_ros.results.record import Event, Record
from distopt_ros.scenario.model import Scenario
from distopt_ros.solving.central import central_optimum, proportional_shares

MOST_EVENTS = 10_000


@dataclass(frozen=True)
class Overview:
    """What anyone may know about a run: no costs, and no agent's limits."""

    scenario: str
    signal: str
    staging: str
    period: float
    capacity: float
    middle: float
    names: list[str]
    kinds: list[str]
    simulated_devices: bool
    edges: list[tuple[str, str]]

    @classmethod
    def of(cls, scenario: Scenario) -> "Overview":
        names, devices = scenario.roster.names, scenario.roster.devices
        return cls(
            scenario=scenario.name,
            signal=scenario.signal,
            staging=scenario.staging,
            period=scenario.timing.period,
            capacity=scenario.constants.capacity,
            middle=scenario.constants.middle,
            names=names,
            kinds=[own[0].type if len({d.type for d in own}) == 1 else "mixed" for own in devices],
            simulated_devices=scenario.emulate
            or any(device.driver == SIMULATED for own in devices for device in own),
            edges=[(names[i], names[j]) for i, j in scenario.graph.edges.tolist()],
        )


@dataclass
class Row:
    """One instant, with NaN for each agent that said nothing."""

    instant: int
    target: float
    algorithm: str
    setpoints: Floats
    measured: Floats
    rounds: float
    converged: bool
    shortfall: float
    missed: int = 0
    latency: float = math.nan
    problems: Sequence[tuple[Fleet, float, Floats]] = ()  # each stage, its demand, its answer
    details: Mapping[str, Floats] = field(default_factory=dict)


class Ledger:
    def __init__(self, overview: Overview, engine: str) -> None:
        self.overview, self._engine = overview, engine
        self.facts: dict[str, Any] = {}
        self.error = self.optimum = 0.0  # running sums of squares
        self._columns: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._curves: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._algorithms: list[str] = []
        self._events: list[Event] = []

    def __len__(self) -> int:
        return len(self._algorithms)

    @property
    def nmse(self) -> float:
        return self.error / self.optimum if self.optimum else math.nan

    def note(self, instant: int, source: str, text: str) -> None:
        if len(self._events) < MOST_EVENTS:
            self._events.append(Event(instant * self.overview.period, source, text))
        else:
            self.facts["events_not_listed"] = self.facts.get("events_not_listed", 0) + 1

    def add(self, row: Row) -> None:
        error, optimum = self._compare(row)
        for name, value in (
            ("time", row.instant * self.overview.period),
            ("target", row.target),
            ("rounds", row.rounds),
            ("converged", row.converged),
            ("missed", row.missed),
            ("squared_error", error),
            ("squared_optimum", optimum),
            ("shortfall", row.shortfall),
            ("latency", row.latency),
        ):
            self._columns[name].append(value)
        self._columns["setpoints"].frombytes(row.setpoints.tobytes())
        self._columns["measured"].frombytes(row.measured.tobytes())
        summary = find_algorithm(row.algorithm).summarise(row.details) if row.details else {}
        for name, detail in summary.items():
            if isinstance(detail, list):
                self.facts[name] = detail
            else:
                self._padded(name).append(detail)
        same = self._algorithms and self._algorithms[-1] == row.algorithm
        self._algorithms.append(self._algorithms[-1] if same else row.algorithm)

    def record(self) -> Record:
        def column(name: str) -> Floats:
            return np.array(self._columns[name], dtype=float)

        plain = ("time", "target", "rounds", "squared_error", "squared_optimum", "shortfall")
        fields: dict[str, Any] = {name: column(name) for name in (*plain, "latency")}
        return Record(
            **asdict(self.overview),
            **fields,
            engine=self._engine,
            setpoints=column("setpoints").reshape(-1, len(self.overview.names)),
            measured=column("measured").reshape(-1, len(self.overview.names)),
            algorithms=self._algorithms,
            converged=column("converged") > 0,
            missed=column("missed").astype(np.int64),
            events=sorted(self._events, key=lambda event: event.time),
            curves={name: np.array(self._padded(name)) for name in self._curves},
            facts=dict(self.facts),
        )

    def _padded(self, name: str) -> "array[float]":
        curve = self._curves[name]
        curve.extend([math.nan] * (len(self) - len(curve)))
        return curve

    def _compare(self, row: Row) -> tuple[float, float]:
        if not row.problems or (algorithm := find_algorithm(row.algorithm)).problem != "convex":
            return math.nan, math.nan
        error = optimum = 0.0
        for fleet, demand, answer in row.problems:
            if algorithm.minimises_cost:
                best = central_optimum(fleet, demand).power
            else:
                best = proportional_shares(fleet, demand)
            error += float((answer - best) @ (answer - best))
            optimum += float(best @ best)
        self.error, self.optimum = self.error + error, self.optimum + optimum
        return error, optimum
