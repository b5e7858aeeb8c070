"""Judges a car by its meter: whether it wants power, and whether it keeps under its ceiling."""

import math
from time import monotonic

from distopt_ros.drivers.lag import OnDelayTimer
from distopt_ros.drivers.ocpp.settings import LEAST_CURRENT, OcppSettings
from distopt_ros.grid.charging.acceptance import takes_less
from distopt_ros.grid.devices import CommandLog

_PARDON = 600.0  # s after which a charger that broke its ceiling is tried again


def beyond(drawn: float, ceiling: float) -> bool:
    """With room for a voltage above the nominal one, and for the charger's own use."""
    return drawn > 1.2 * ceiling + 0.5


class ComplianceMonitor:
    def __init__(self, settings: OcppSettings) -> None:
        self._settings = settings
        self._paused_until = -math.inf
        self.start_afresh()

    def start_afresh(self) -> None:
        self._ceilings, self._over, self._under = CommandLog(), OnDelayTimer(), OnDelayTimer()
        self._breach, self._pardoned_at = "", -math.inf

    def limit(self, ceiling: float) -> None:
        self._ceilings.add(ceiling, monotonic())
        resumed = min(self._paused_until, monotonic() + self._settings.settling)
        self._paused_until = resumed if ceiling else math.inf

    def paused(self, time: float) -> bool:
        """Whether it is the bridge's doing if the car drew nothing then."""
        return time < self._paused_until

    def wants_nothing(self, drawn: float, time: float) -> bool:
        return drawn < 0.2 * LEAST_CURRENT * self._settings.kw_per_amp and not self.paused(time)

    def wants_less(self, drawn: float, time: float) -> bool:
        """As a car does that is nearly full. What it leaves of its baseline is no regulation."""
        settings = self._settings
        ceilings = self._ceilings.since(time - settings.settling)
        short = bool(ceilings) and takes_less(drawn, min(*ceilings, settings.baseline))
        return self._under.exceeds(3 * settings.grace, short, time)

    def breach(self, drawn: float, time: float) -> str:
        """It takes two samples, since one may be a spike."""
        ceilings = self._ceilings.since(time - self._settings.settling)
        if self._over.exceeds(0, bool(ceilings) and beyond(drawn, max(ceilings)), time):
            if monotonic() > self._pardoned_at:
                self._breach = (
                    f"drew {drawn:.1f} kW under a ceiling of {max(ceilings):.1f} kW; "
                    "check phases, voltage and rate_unit"
                )
            self._pardoned_at = monotonic() + _PARDON
        return self._breach if monotonic() < self._pardoned_at else ""
