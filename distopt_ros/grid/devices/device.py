"""What a group of like devices is, and the small interface through which it is driven."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

SIMULATED = "simulated"

# The field test's last trial. Energies are ours: the thesis gives none.
PRESETS: dict[str, dict[str, float]] = {
    "ideal": {},
    "ahu": {"update_period": 60, "delay": 105},
    "v1g": {"update_period": 60, "delay": 10, "min_rate": 1.6},
    "v2g": {"update_period": 1, "delay": 3, "energy": 40},
    "battery": {"update_period": 20, "delay": 0, "energy": 10},
}


@dataclass(frozen=True)
class Device:
    """`count` like units that are commanded together. Power is injection over the baseline."""

    type: str
    p_min: float  # kW, of the whole group
    p_max: float
    count: int = 1
    delay: float = 0.0  # s from a command to its effect
    update_period: float = 0.0  # s between commands; 0 is every instant
    phase: float = 0.0  # s; commands fall at phase + k * update_period
    min_rate: float = 0.0  # kW that each V1G charger draws at the least
    energy: float = 0.0  # kWh that each unit stores; 0 is no limit
    charge: float = 0.5  # the state of charge at the start
    noise: float = 0.0  # kW, the meter's standard deviation
    spikes: float = 0.0  # the chance that a reading has a spike of 15 to 30 kW
    stalls: float = 0.0  # the chance that a command is ignored
    driver: str = SIMULATED
    settings: Mapping[str, Any] = field(default_factory=dict)  # the driver's own

    @property
    def baseline_draw(self) -> float:
        """The kW that the group draws from the grid at a setpoint of zero."""
        return self.p_max + self.count * self.min_rate if self.type in ("ahu", "v1g") else 0.0

    @property
    def resolution(self) -> float:
        """The step in kW between the draws that the group can take; 0 if there is none."""
        return {"ahu": (self.p_max - self.p_min) / self.count, "v1g": 1.0}.get(self.type, 0.0)

    def clamp(self, power: float) -> float:
        return min(max(power, self.p_min), self.p_max)

    def cadence(self, period: float) -> "Cadence":
        every = max(1, round(self.update_period / period))
        return Cadence(round(self.delay / period), every, round(self.phase / period) % every)


class Cadence(NamedTuple):
    """A device's timing in instants."""

    delay: int
    every: int
    phase: int

    def due(self, instant: int) -> bool:
        return (instant - self.phase) % self.every == 0


class Reading(NamedTuple):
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

    def close(self) -> None:  # noqa: B027
        """Release the device and disconnect."""
