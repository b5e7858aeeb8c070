"""The energy behind an agent's devices. Times are in seconds on the signal's clock."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Stay:
    """One visit of a simulated car. `departure` and `delivered_kwh` are the car's secret."""

    station: int  # counts from 0 within its device
    arrival: float
    departure: float
    delivered_kwh: float  # it stops drawing once it has this
    stated_departure: float | None = None
    requested_kwh: float | None = None


class Car(NamedTuple):  # as in msg/Car.msg
    """All that a station knows of the car at it. What the driver did not say is NaN."""

    station: int
    arrival: float
    stated_departure: float
    requested_kwh: float
    charged_kwh: float
    most: float  # kW that it would take; 0 once it has finished


class EnergyState(NamedTuple):  # as in msg/Stock.msg
    time: float = 0.0
    charge: float = math.nan  # from 0 to 1
    cars: tuple[Car, ...] = ()

    @classmethod
    def of(cls, message: Any) -> "EnergyState":
        """From rclpy or from rosbags. What makes no sense is taken as not known."""
        cars = (Car(*(getattr(car, name) for name in Car._fields)) for car in message.cars)
        sound = tuple(
            c for c in cars if math.isfinite(c.arrival + c.charged_kwh + c.most) and c.most >= 0
        )
        charge = message.charge if 0 <= message.charge <= 1 else math.nan
        return cls(message.time, charge, sound) if math.isfinite(message.time) else cls()
