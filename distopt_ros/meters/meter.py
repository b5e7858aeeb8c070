"""A circuit's meter as a scenario describes it, and as a bridge reads it."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from distopt_ros.core import InputError, require_known
from distopt_ros.grid.devices import SIMULATED
from distopt_ros.meters.feeds import FEEDS
from distopt_ros.meters.settings import MeterSettings
from distopt_ros.plant.building import Building, Rows, SimulatedMeter
from distopt_ros.signals.operator.feed import Feed
from distopt_ros.signals.source import SignalContext

_ABSURD = 20  # times the circuit's limit: a wrong scale or a marker, and no measurement


class MeterReading(NamedTuple):
    power: float  # kW imported; NaN while it is silent
    fault: str = ""

    def doubted(self, doubt: str) -> "MeterReading":
        return MeterReading(math.nan, f"it {doubt}") if doubt and not self.fault else self


@dataclass(frozen=True)
class MeterEntry:
    circuit: int
    name: str  # the circuit's
    agent: str  # that reads it
    driver: str = SIMULATED
    settings: Mapping[str, Any] = field(default_factory=dict)
    limit: float = 0.0  # kW, the circuit's greatest; 0 if it has none
    # The rest is what a simulated or emulated one adds up.
    members: Sequence[str] = ()
    baseline_draw: float = 0.0
    building: Rows = ()

    def checked(self) -> Any:
        """Its settings. This refuses an unknown driver or bad ones, offline."""
        require_known("driver of a meter", self.driver, [SIMULATED, *FEEDS])
        if self.driver == SIMULATED:
            return MeterSettings.read(dict(self.settings))
        return self.feed(1.0).keys

    def check_startable(self) -> None:
        """Refuse what only a real run needs, such as a library or a secret."""
        try:
            if self.driver != SIMULATED:
                self.feed(1.0).check_startable()
        except InputError as error:
            raise InputError(f"the meter of circuit {self.name!r}: {error}") from error

    def feed(self, period: float) -> Feed:
        context = SignalContext(period, None, 0, 0.0, 0.0)
        return FEEDS[self.driver]({**self.settings, "source": self.driver}, context)

    def as_simulated(self) -> "MeterEntry":
        return replace(self, driver=SIMULATED, settings=simulated_settings(self.settings))

    def simulated(self, seed: int) -> SimulatedMeter:
        own, building = self.checked(), Building(self.building)
        return SimulatedMeter(building, own.delay, own.noise, own.quirks, f"{seed} {self.name}")


def simulated_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that say how it is reached."""
    return {key: value for key, value in settings.items() if key in MeterSettings.model_fields}


class Meter:
    """No method blocks, except `close` for a few seconds."""

    def __init__(self, entry: MeterEntry, period: float, seed: int) -> None:
        self.entry = entry
        self._source = entry.simulated(seed) if entry.driver == SIMULATED else entry.feed(period)
        if isinstance(self._source, Feed):
            entry.check_startable()
            self._source.open()

    @property
    def ready(self) -> bool:
        return isinstance(self._source, SimulatedMeter) or self._source.reference(0) is not None

    def read(self, now: float, powers: Mapping[str, float]) -> MeterReading:
        """Only a simulated one needs the time, and its members' powers."""
        source, entry = self._source, self.entry
        if isinstance(source, SimulatedMeter):
            injected = sum(powers.get(name, 0.0) for name in entry.members)
            return MeterReading(source.read(now, entry.baseline_draw - injected))
        if (power := source.reference(0)) is None:
            return MeterReading(math.nan, source.fault or "it has not answered yet")
        if abs(power) > _ABSURD * entry.limit > 0:
            return MeterReading(math.nan, "it reads far beyond the limit; check its scale")
        return MeterReading(power)

    def close(self) -> None:
        if isinstance(self._source, Feed):
            self._source.close()


def meters_parameter(entries: Sequence[MeterEntry]) -> str:
    """A real meter needs no building."""
    real: dict[str, Any] = {"members": (), "building": ()}
    entries = [x if x.driver == SIMULATED else replace(x, **real) for x in entries]
    return json.dumps(list(map(vars, entries))) if entries else ""


def read_meters_parameter(text: str) -> list[MeterEntry]:
    try:
        return [MeterEntry(**entry) for entry in json.loads(text or "[]")]
    except (TypeError, ValueError) as error:
        raise InputError(f"the parameter meters is malformed: {error}") from None
