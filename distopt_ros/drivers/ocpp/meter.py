"""A connector's power, from whatever its charger samples: power, current or only energy."""

import math
from collections import deque
from collections.abc import Iterable
from datetime import datetime, timezone
from time import monotonic, time
from typing import Any

from pydantic import TypeAdapter, ValidationError

from distopt_ros.drivers.ocpp.rpc import Payload, part, parts
from distopt_ros.drivers.ocpp.settings import OcppSettings

POWER, ENERGY, CURRENT = "Power.Active.Import", "Energy.Active.Import.Register", "Current.Import"
CLOCK_SLACK = 60  # s by which a charger's clock may run late
# The usual unit comes first. The factors lead to kW, Wh, A, V and a part of 1.
_UNITS = {
    POWER: {"w": 1e-3, "kw": 1.0},
    ENERGY: {"wh": 1.0, "kwh": 1e3},
    CURRENT: {"a": 1.0},
    "Voltage": {"v": 1.0},
    "SoC": {"percent": 0.01},
}
_LINES = ("L1", "L2", "L3")
_COARSEST = 0.5  # kW, the error that the energy register's steps may cause
_LONGEST_MEAN = 120.0  # s
_MOMENT = TypeAdapter(datetime)


def by_phase(samples: Iterable[Payload], measurand: str) -> dict[str, float]:
    """From either version's samples. The key of a total is empty."""
    values, units = {}, _UNITS[measurand]
    for sample in samples:
        if str(sample.get("measurand") or ENERGY).strip().lower() != measurand.lower():
            continue
        measure = part(sample.get("unitOfMeasure")) or sample
        scale = units.get(str(measure.get("unit") or next(iter(units))).lower(), math.nan)
        try:
            value = float(sample["value"]) * scale * 10.0 ** int(measure.get("multiplier") or 0)
        except (KeyError, TypeError, ValueError, OverflowError):
            continue
        if math.isfinite(value):
            values[str(sample.get("phase") or "").removesuffix("-N")] = value
    return values


def total(samples: Iterable[Payload], measurand: str) -> float | None:
    """A total wins over the sum of the phases."""
    values = by_phase(samples, measurand)
    lines = [values[line] for line in _LINES if line in values]
    return values.get("", sum(lines) if lines else None)


def age_of(stamp: Any) -> float:
    """In seconds. A time that cannot be read is now, and one without a zone is UTC or local."""
    try:
        moment = _MOMENT.validate_python(stamp)
        readings = [moment] if moment.tzinfo else [moment, moment.replace(tzinfo=timezone.utc)]
        return min((time() - reading.timestamp() for reading in readings), key=abs)
    except (ValidationError, OverflowError, ValueError):
        return 0.0


class ChargerMeter:
    def __init__(self, settings: OcppSettings) -> None:
        self.drawn: float | None = None  # kW
        self.heard_at = -math.inf  # when that came
        self.begins = -math.inf  # the start of the time that it is the mean of
        self.sampled_at = -math.inf  # when any fresh sample came
        self.direct = False  # whether the charger has ever given its power itself
        self.age = 0.0  # s, of the last sample by its stamp
        self.charge: float | None = None
        self._settings = settings
        self._energies: deque[tuple[float, float]] = deque(maxlen=600)
        self._step = 100.0  # Wh, the finest that the register has shown

    def note(self, values: Any) -> None:
        aged = [(age_of(value.get("timestamp")), value) for value in parts(values) if value]
        for age, value in sorted(aged, key=lambda pair: -pair[0]):
            self.age = age
            if age <= CLOCK_SLACK:
                self._take(parts(value.get("sampledValue")), age)

    def stop(self) -> None:
        """Most chargers send no more meter values once the car has stopped."""
        self.drawn, self.charge = self.drawn and 0.0, None
        self._energies.clear()

    def _take(self, samples: list[Payload], age: float) -> None:
        now = begins = self.sampled_at = monotonic()
        self.charge = total(samples, "SoC") or self.charge
        if (drawn := total(samples, POWER)) is not None:
            self.direct = True
        elif self.direct:
            return  # Such as the energy that is sent on the hour.
        elif (drawn := self._from_current(samples)) is None:
            # A stamp has whole seconds, so the arrival says more about a sample that is on time.
            drawn, begins = self._from_energy(samples, now - age if abs(age) > 3 else now)
        if drawn is not None:
            self.drawn, self.heard_at, self.begins = drawn, now, begins

    def _from_current(self, samples: list[Payload]) -> float | None:
        settings, amps = self._settings, by_phase(samples, CURRENT)
        volts = by_phase(samples, "Voltage")
        if lines := [line for line in _LINES if line in amps]:
            return sum(amps[line] * (volts.get(line) or settings.voltage) for line in lines) / 1000
        return amps[""] * settings.kw_per_amp if "" in amps else None

    def _from_energy(self, samples: list[Payload], at: float) -> tuple[float | None, float]:
        # The first and the last value of a transaction may be on another count than the rest.
        running = [s for s in samples if not str(s.get("context")).startswith("Transaction")]
        if (energy := total(running, ENERGY)) is None:
            return None, at
        if self._energies and energy < self._energies[-1][1]:
            self._energies.clear()
        while self._step > 0.01 and abs(math.remainder(energy, self._step)) > 1e-4:
            self._step /= 10
        span = max(3.6 * self._step / _COARSEST, 2.0)
        earlier = [pair for pair in self._energies if at - pair[0] >= span]
        self._energies.append((at, energy))
        if not earlier or span > _LONGEST_MEAN:
            return None, at
        start, before = earlier[-1]
        return 3.6 * (energy - before) / (at - start), min(start, monotonic())
