"""How badly a car needs power, judged only by what its driver said and what it has had."""

import math

from distopt_ros.grid.devices.energy import Car

PRESSED = 0.9  # the urgency from which a car gives way neither to others nor to the signal
_GREATEST = 1.2  # so that an absurd request buys nothing
_EARLY = 3600.0  # s by which a driver may leave before the stated time
_UNSTATED_STAY, _UNSTATED_KWH = 4 * 3600.0, 20.0
_MORE = 0.25  # of what a car has had, that it is taken to need still while it draws
_SLOPE, _FAIRNESS = 2.0, 0.1
PRESSED_PRIORITY = _SLOPE * PRESSED + 1
TOP_PRIORITY = _SLOPE * _GREATEST + 1 + _FAIRNESS


def urgency(car: Car, now: float, max_power: float) -> float:
    """The part of its station's power that would bring its energy in time."""
    requested = car.requested_kwh if car.requested_kwh > 0 else _UNSTATED_KWH
    unstated = math.isnan(car.stated_departure)
    departure = car.arrival + _UNSTATED_STAY if unstated else car.stated_departure
    needed = max(requested - car.charged_kwh, _MORE * car.charged_kwh)
    return min(3600 * needed / max_power / max(departure - _EARLY - now, 1.0), _GREATEST)


def priority(urgent: float, served: float = 0.0) -> float:
    """At a common level, each takes clip(level + priority, 0, 1) of its most.

    Of two that are as urgent, the one that has been `served` the smaller part goes first.
    """
    return _SLOPE * urgent + (urgent >= PRESSED) + _FAIRNESS * (1 - min(served, 1.0))


def car_priority(car: Car, now: float, max_power: float) -> float:
    served = 3600 * car.charged_kwh / max_power / max(now - car.arrival, 1.0)
    return priority(urgency(car, now, max_power), served)
