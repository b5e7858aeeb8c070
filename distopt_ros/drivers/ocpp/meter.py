"""Finds the active power among a charger's sampled values."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

_LINES = ("L1", "L2", "L3")


def drawn_power(samples: Iterable[Mapping[str, Any]]) -> float | None:
    """In kW, from either version's samples. A total wins over the sum of the phases."""
    phases: dict[str, float] = {}
    for sample in samples:
        if sample.get("measurand") != "Power.Active.Import":
            continue
        measure = sample.get("unit_of_measure", sample)
        scale = {"W": 1e-3, "kW": 1.0}.get(measure.get("unit", "W"), math.nan)
        try:
            power = float(sample["value"]) * scale * 10.0 ** measure.get("multiplier", 0)
        except (KeyError, TypeError, ValueError, OverflowError):
            continue
        if math.isfinite(power):
            phases[sample.get("phase", "").removesuffix("-N")] = power
    lines = [phases[line] for line in _LINES if line in phases]
    return phases.get("", sum(lines) if lines else None)
