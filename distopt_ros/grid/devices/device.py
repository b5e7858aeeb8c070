"""What a group of like devices is, and the small interface through which it is driven."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from distopt_ros.core import InputError
from distopt_ros.grid.devices.energy import Car, Stay
from distopt_ros.grid.devices.types import DeviceType, resource_class, traits_of

if TYPE_CHECKING:
    from distopt_ros.grid.resources.base import Resource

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

    @cached_property
    def resource(self) -> "Resource":
        return resource_class(self.traits.resource)(self)

    @property
    def takes_turns(self) -> bool:
        return self.groups == AUTO and self.count > 1 and self.update_period > 0

    @property
    def unit_range(self) -> float:
        return (self.p_max - self.p_min) / self.count

    @property
    def storage(self) -> float:
        """The kWh that the group stores and can give back."""
        return self.resource.storage

    @property
    def baseline_draw(self) -> float:
        """The kW that the group draws from the grid at a setpoint of zero."""
        return self.resource.baseline_draw

    @property
    def rest(self) -> float:
        """Its power while nobody commands it."""
        return self.clamp(self.fallen_back)

    @property
    def fallen_back(self) -> float:
        return self.resource.fallen_back

    @property
    def resolution(self) -> float:
        """The step in kW between the draws that the group can take; 0 if there is none."""
        return self.resource.resolution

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

    device.resource.check(require)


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

    power: float  # metered, never the command; without a meter, what is safe to assume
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

    def read_meter(self, reading: Reading) -> float:
        """What its meters gave for the last reading; NaN if any is missing."""
        return math.nan if reading.fault and reading.p_min == reading.p_max else reading.power

    def read_charge(self, now: float) -> float | None:
        """The state of charge from 0 to 1, as of the last `read`; None if it is not known."""
        return None

    def read_cars(self, now: float) -> Sequence[Car]:
        """Those that are plugged in, as of the last `read`."""
        return ()

    def read_faulty_stations(self) -> Mapping[int, bool]:
        """Those that take no limit, each with whether it has no meter either."""
        return {}

    def begin_close(self) -> None:  # noqa: B027
        """`close` will follow, but perhaps only once other drivers have closed."""

    def close(self) -> None:  # noqa: B027
        """Release the device and disconnect."""
