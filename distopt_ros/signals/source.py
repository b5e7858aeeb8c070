"""The one interface to a reference, and the sources that a scenario can name."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import Floats, InputError
from distopt_ros.core.plugins import import_class, load_entry_point
from distopt_ros.core.protocol.pacer import TIMEOUT

ENTRY_POINTS = "distopt_ros.signals"
BUILT_IN = {
    "external": "distopt_ros.signals.source:External",
    "none": "distopt_ros.signals.source:NoSignal",
    "modbus": "distopt_ros.signals.operator.modbus:ModbusFeed",
    "mqtt": "distopt_ros.signals.operator.mqtt:MqttFeed",
}


class SignalContext(NamedTuple):
    """What a source is told of the run."""

    period: float  # s
    duration: float | None  # s, if the scenario gives one
    seed: int
    middle: float  # kW for a signal of 0
    swing: float  # further kW for a signal of 1
    timeout: float = TIMEOUT  # s for which the scenario lets a live value be followed


class SignalSource(ABC):
    """Gives the reference of each instant. The constructor checks `settings` and opens nothing."""

    description = "a source of the user's own"  # for the report; a synthetic one says so
    live = False  # True if its values exist only in real time, so that it cannot be simulated
    published = True  # False if no signal source node is to start
    reports = False  # True if it wants `report` called

    def __init__(self, settings: Mapping[str, Any], context: SignalContext) -> None:
        self.settings, self.context = settings, context
        duration = context.duration
        self.instants = None if duration is None else round(duration / context.period)

    @abstractmethod
    def reference(self, instant: int) -> float | None:
        """kW. A live source must not block, and returns None while it has nothing to follow."""

    @property
    def fault(self) -> str:
        """What is wrong with a live source now. Each change is an event, so it quotes no value."""
        return ""

    def report(self, telemetry: Mapping[str, float]) -> None:  # noqa: B027
        """Take an instant's `target`, `delivered` and `baseline`, without blocking."""

    def check_startable(self) -> None:  # noqa: B027
        """Refuse what only a real run needs, such as a secret, before any node starts."""

    def open(self) -> None:  # noqa: B027
        """Connect, before the first reference."""

    def close(self) -> None:  # noqa: B027
        """Disconnect."""

    def series(self) -> Floats:
        """The whole signal in kW, ahead of time."""
        if self.live:
            raise InputError(f"{self.description} needs ROS; give --signal FILE or use distopt run")
        if self.instants is None:
            raise InputError(f"{self.description} has no end; give a duration")
        self.open()
        try:
            values = np.array([self.reference(k) for k in range(self.instants)], dtype=float)
        finally:
            self.close()
        if not (finite := np.isfinite(values)).all():
            raise InputError(f"{self.description} has no finite value at instant {finite.argmin()}")
        return values


class Series(SignalSource):
    """Values that are known in advance: from a file, a model, a bag or a constant."""

    def __init__(self, values: Floats, description: str) -> None:
        self._values, self.description, self.instants = values, description, len(values)

    def reference(self, instant: int) -> float | None:
        """None in a recording's gap."""
        return None if np.isnan(value := self._values[instant]) else float(value)

    def series(self) -> Floats:
        return self._values


class External(SignalSource):
    """Another node publishes the reference."""

    description, live, published = "an external publisher", True, False

    def __init__(self, settings: Mapping[str, Any], context: SignalContext) -> None:
        super().__init__(settings, context._replace(duration=None))
        if len(settings) > 1:
            raise InputError("the source external takes no settings")

    def reference(self, instant: int) -> None:
        return None


class NoSignal(SignalSource):
    """There is no operator."""

    description, live = "none, so the target is 0", True

    def __init__(self, settings: Mapping[str, Any], context: SignalContext) -> None:
        super().__init__(settings, context)
        if len(settings) > 1:
            raise InputError("the source none takes no settings")

    def reference(self, instant: int) -> float:
        return 0.0

    def series(self) -> Floats:
        if self.instants is None:
            raise InputError("a simulation without a signal has no end; give a duration")
        return np.zeros(self.instants)


def source_parameter(source: SignalSource) -> str:
    return json.dumps([source.settings, source.context])


def read_source_parameter(text: str) -> SignalSource:
    try:
        settings, context = json.loads(text)
        settings, context = dict(settings), SignalContext(*context)
    except (TypeError, ValueError) as error:
        raise InputError(f"the parameter source is malformed: {error}") from None
    return make_source(settings, context)


def make_source(settings: Mapping[str, Any], context: SignalContext) -> SignalSource:
    """The one that `settings` names as its `source`: a built-in, or an installed entry point."""
    name = str(settings.get("source", ""))
    found = BUILT_IN.get(name) or load_entry_point(ENTRY_POINTS, "source", name, BUILT_IN)
    return import_class(found, SignalSource)(settings, context)
