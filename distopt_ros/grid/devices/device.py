"""What a group of like devices is, and the small interface through which it is driven."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from distopt_ros.core import InputError
from distopt_ros.grid.devices.energy import Car, Stay
from distopt_ros.grid.devices.types import DeviceType, traits_of

SIMULATED, AUTO = "simulated", "auto"
LONGEST = 3600  # s, of a delay or an update period
_UNSTATED_DELAY = 10.0  # s that any device may take beyond four times its entry's delay


def _key(default: float | None, most: float, meaning: str, least: float = 0) -> Any:
    """A field that is also a key of a scenario's device; the schema takes it from here."""
    return field(default=default, metadata={"description": meaning, "ge": least, "le": most})


@dataclass(frozen=True)
class Device:
    """`count` like units that are commanded together. Power is injection over the baseline."""

    type: str
    p_min: float  # kW, of the whole group
    p_max: float
    count: int = _key(1, 100_000, "Like units that are commanded together.", least=1)
    delay: float = _key(0.0, LONGEST, "Seconds from a command to its effect.")
    update_period: float = _key(0.0, LONGEST, "Seconds between commands; 0 is every instant.")
    phase: float = _key(0.0, 100 * LONGEST, "Commands fall at phase + k · update_period.")
    min_rate: float = _key(0.0, 1e6, "The kW that each charger draws at the least.")
    energy: float = _key(0.0, 1e12, "The kWh that each unit stores; 0 is no limit.")
    charge: float = _key(0.5, 1, "The state of charge at the start.")
    noise: float = _key(0.0, 1e6, "The simulated meter's standard deviation in kW.")
    spikes: float = _key(0.0, 1, "The chance that a simulated reading is 15 to 30 kW off.")
    stalls: float = _key(0.0, 1, "The chance that a simulated device ignores a command.")
    driver: str = SIMULATED
    settings: Mapping[str, Any] = field(default_factory=dict)  # the driver's own
    groups: int | str = 1  # or AUTO; any other number has been split into devices
    actual: Mapping[str, float] = field(default_factory=dict)  # of a simulated or emulated one
    fallback: float | None = None  # kW that each charger draws when released, if not its baseline
    efficiency: float = _key(1.0, 1, "Of a round trip through its store.", least=0.01)
    target_charge: float | None = _key(None, 1, "The state of charge that the baseline restores.")
    max_power: float = _key(0.0, 1e6, "The most kW that a station gives its car.")
    min_power: float = _key(0.0, 1e6, "The least kW that it gives, unless it is off.")
    stations: Sequence[str] = field(default_factory=list)  # their names in the sessions
    stays: Sequence[Stay] | None = None  # of its simulated or emulated cars

    @cached_property
    def traits(self) -> DeviceType:
        return traits_of(self.type)

    @property
    def takes_turns(self) -> bool:
        return self.groups == AUTO and self.count > 1 and self.update_period > 0

    @property
    def unit_range(self) -> float:
        return (self.p_max - self.p_min) / self.count

    @property
    def storage(self) -> float:
        """The kWh that the group stores and can give back."""
        return 0.0 if self.traits.switched or self.traits.throttled else self.energy * self.count

    @property
    def baseline_draw(self) -> float:
        """The kW that the group draws from the grid at a setpoint of zero."""
        is_load = self.traits.switched or self.traits.throttled
        return self.p_max + self.count * self.min_rate if is_load else 0.0

    @property
    def rest(self) -> float:
        """Its power while nobody commands it."""
        return self.clamp(self.fallen_back)

    @property
    def fallen_back(self) -> float:
        if self.fallback is None:
            return self.p_min if self.traits.visited else 0.0
        return self.clamp(self.baseline_draw - self.count * self.fallback)

    @property
    def resolution(self) -> float:
        """The step in kW between the draws that the group can take; 0 if there is none."""
        return self.unit_range if self.traits.switched else self.traits.step

    def clamp(self, power: float) -> float:
        return min(max(power, self.p_min), self.p_max)

    def cadence(self, period: float) -> "Cadence":
        # Units that take turns need no setpoint much fresher than their delay.
        between = self.update_period
        between = min(between, self.delay) / 4 if self.takes_turns else between
        every = max(1, round(between / period))
        return Cadence(round(self.delay / period), every, round(self.phase / period) % every)

    def as_entered(self) -> "Device":
        """All that its agent is told: not how it or its cars behave, nor how it is reached."""
        if not self.actual and self.driver == SIMULATED and self.stays is None:
            return self
        return replace(self, actual={}, driver=SIMULATED, settings={}, stays=None)


def check_keys(device: Device, blaming: Callable[[str], Any] = nullcontext) -> None:
    """Refuse keys that do not fit its type or each other, within `blaming` of the key."""

    def require(holds: object, key: str, cause: str) -> None:
        if not holds:
            with blaming(key):
                raise InputError(f"{key} {cause}")

    visited, least, most = device.traits.visited, device.min_power, device.max_power
    for key in ("max_power", "min_power", "stations", "stays"):
        require(visited or not getattr(device, key), key, "is for the type charger")
    if visited:
        require(
            most > 0 and most >= least, "max_power", f"must be above 0, and min_power's {least:g}"
        )
        for key in ("min_rate", "energy"):
            require(not getattr(device, key), key, "is not for the type charger")
        require(device.groups == 1, "groups", "is not for the type charger")
        require(device.p_max == 0, "p_max", "of a charger must be 0")
        whole = -most * device.count
        require(math.isclose(device.p_min, whole), "p_min", f"of these chargers must be {whole:g}")
        free = dict.fromkeys(range(device.count), -math.inf)
        for stay in sorted(device.stays or (), key=lambda stay: (stay.arrival, stay.departure)):
            fits = free.get(stay.station, math.inf) <= stay.arrival <= stay.departure
            require(fits, "stays", f"has one at {stay.arrival:g} s with no time or no free station")
            free[stay.station] = stay.departure
    stores = "is for a device that has an energy, and can give it back"
    require(device.target_charge is None or device.storage, "target_charge", stores)
    require(device.efficiency == 1 or device.energy, "efficiency", "needs an energy")
    if (fallback := device.fallback) is not None:
        others = "is refused: only a charger has a fallback, and other devices have their baseline"
        require(device.traits.throttled, "fallback", others)
        most = (device.baseline_draw - device.p_min) / device.count
        span = f"must be from min_rate, {device.min_rate:g}, to {most:g} kW"
        require(device.min_rate <= fallback <= most + 1e-9, "fallback", span)
        require(not 0 < fallback < least, "fallback", f"must be 0, or at least {least:g} kW")


def steps_within_limits(device: Device, baseline: float) -> tuple[int, int]:
    """The fewest and the most steps that the group may draw, if its baseline is that many kW."""
    step = device.resolution
    fewest = math.ceil((baseline - device.p_max) / step - 1e-9)
    return fewest, math.floor((baseline - device.p_min) / step + 1e-9)


def attainable(device: Device, power: float) -> float:
    """The nearest power that the group can deliver, given its limits and its steps."""
    power = device.clamp(power)
    step, baseline = device.resolution, device.baseline_draw
    if not step:
        return power
    fewest, most = steps_within_limits(device, baseline)
    if fewest > most:
        return power
    return baseline - step * min(max(round((baseline - power) / step), fewest), most)


def longest_delay(delay: int, period: float) -> int:
    """The most instants that a device may really take, if its entry says that many."""
    return min(4 * delay, math.ceil(LONGEST / period)) + max(2, math.ceil(_UNSTATED_DELAY / period))


class Cadence(NamedTuple):
    """A device's timing in instants."""

    delay: int
    every: int
    phase: int

    def due(self, instant: int, stride: int = 1) -> bool:
        """Whether a turn falls in the `stride` instants that end with this one."""
        return (instant - self.phase) % self.every < stride


class Reading(NamedTuple):
    """What a driver knows of its device now, in kW over the baseline."""

    power: float  # metered, never the command
    p_min: float  # what the group could be told now; a lost device offers only `power`
    p_max: float
    fault: str = ""  # why it offers less than it should


class Driver(ABC):
    """Drives one `Device`. No method may block, except `close` for a few seconds.

    `now` is in seconds on the signal's clock, and never goes back.
    """

    settle = 0.0  # s to wait after a command before the instant's reading is taken

    @property
    def ready(self) -> bool:
        """False until the device has answered for the first time."""
        return True

    @abstractmethod
    def command(self, power: float, now: float) -> None: ...

    @abstractmethod
    def release(self, now: float) -> None:
        """Give up control, so that the device returns to its baseline."""

    @abstractmethod
    def read(self, now: float) -> Reading: ...

    def read_charge(self, now: float) -> float | None:
        """The state of charge from 0 to 1, as of the last `read`; None if it is not known."""
        return None

    def read_cars(self, now: float) -> Sequence[Car]:
        """Those that are plugged in, as of the last `read`."""
        return ()

    def begin_close(self) -> None:  # noqa: B027
        """`close` will follow, but perhaps only once other drivers have closed."""

    def close(self) -> None:  # noqa: B027
        """Release the device and disconnect."""
