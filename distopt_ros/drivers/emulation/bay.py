"""One socket of a simulated charger whose cars come and go."""

import math
from time import monotonic

from distopt_ros.drivers.emulation.car import EmulatedCar
from distopt_ros.drivers.emulation.plant import Plant
from distopt_ros.drivers.ocpp.settings import OcppSettings
from distopt_ros.grid.charging.park import Socket
from distopt_ros.plant.cars import Visits

_FIRST_CEILING = 3.0  # s from a connection until a bridge has set one


class EmulatedBay(EmulatedCar):
    """Its day begins once a bridge has connected, and has had time to leave it at its fallback."""

    def __init__(self, plant: Plant, settings: OcppSettings) -> None:
        super().__init__(plant, settings)
        self._visits, self._began = Visits(plant.stays, [plant.model]), math.inf
        self.drawn = 0.0
        self.socket: Socket | None = None
        self.told: tuple[float | None, str] = None, ""  # the arrival and the status last sent
        self.transaction: int | str | None = None

    @property
    def now(self) -> float:
        return monotonic() - self._began

    @property
    def news(self) -> tuple[float | None, str]:
        if self.socket is None:
            return None, "Available"
        status = "Charging" if self.drawn > 0.1 else "SuspendedEVSE"
        return self.socket.arrival, "SuspendedEV" if self.socket.full else status

    def tick(self) -> bool:
        if self.plant.attended_at > -math.inf:
            lead = _FIRST_CEILING + self.plant.model.delay
            self._began = min(self._began, monotonic() + lead)
        return super().tick()

    def _draw(self) -> float:
        self.socket = self._visits.advance(self.now, monotonic()).get(0) if self.now >= 0 else None
        return self._draw_ratio * self.socket.drawn if self.socket else 0.0
