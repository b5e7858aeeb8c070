"""One socket of a simulated charger: its profiles, its car and its meter."""

import math
from datetime import datetime
from time import monotonic, time
from typing import Any

from distopt_ros.drivers.emulation.plant import Plant
from distopt_ros.drivers.ocpp.settings import LEAST_CURRENT, OcppSettings


class EmulatedCar:
    """Without a profile it draws the baseline."""

    def __init__(self, plant: Plant, settings: OcppSettings) -> None:
        self.plant, self._settings = plant, settings
        self.profiles: dict[int, tuple[int, dict[str, Any]]] = {}  # each one's level and schedule
        self._draw_ratio = 3 if "three_phase_car" in settings.quirks else 1
        if {"empty_bay", "full_car"}.intersection(settings.quirks):
            self._draw_ratio = 0
        self.drawn, self.energy = self._draw_ratio * settings.baseline, 1000.0  # kW, Wh
        self._time = monotonic()

    def tick(self) -> bool:
        """Returns whether the draw has changed."""
        settings, limit, before = self._settings, self._limit(), self.drawn
        if limit is not None and limit < LEAST_CURRENT * settings.kw_per_amp - 1e-6:
            limit = 0.0
        self.plant.follow(None if limit is None else settings.baseline - limit)
        self.drawn = self._draw()
        since, self._time = self._time, monotonic()
        self.energy += before * (self._time - since) / 3.6
        return abs(self.drawn - before) > 1e-3 + 4 * self.plant.device.noise

    def accept(self, number: int, level: int, schedule: dict[str, Any]) -> str:
        most = 1 if "one_period" in self._settings.quirks else math.inf
        if "start_schedule" not in schedule or len(schedule["charging_schedule_period"]) > most:
            return "Rejected"
        self.profiles[number] = level, schedule
        return "Accepted"

    def _draw(self) -> float:
        return self._draw_ratio * (self._settings.baseline - self.plant.read().power)

    def _limit(self) -> float | None:
        for _, schedule in sorted(self.profiles.values(), key=lambda profile: -profile[0]):
            start = datetime.fromisoformat(schedule["start_schedule"].replace("Z", "+00:00"))
            age, in_amps = time() - start.timestamp(), schedule["charging_rate_unit"] == "A"
            begun = [p for p in schedule["charging_schedule_period"] if p["start_period"] <= age]
            heeded = in_amps or "ignores_watts" not in self._settings.quirks
            if begun and heeded and age < schedule.get("duration", math.inf):
                return float(begun[-1]["limit"]) * (self._settings.kw_per_amp if in_amps else 1e-3)
        return None
