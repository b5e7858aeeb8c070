"""The figures of a run, as summary.json holds them."""

import math
from typing import Any

import numpy as np

from distopt_ros.core.arrays import Bools, Floats
from distopt_ros.grid.market.scores import best_shift, ratio, rmse, tracking_figures
from distopt_ros.results.record import Record

FORMAT_VERSION = 1


def summarise(record: Record) -> dict[str, Any]:
    """Plain values for JSON, with None where a figure is undefined."""
    algorithms = np.array(record.algorithms, dtype=object)
    shortfall = np.abs(np.nan_to_num(record.shortfall))
    tracking = tracking_figures(*deviations(record), record.period, record.capacity)
    if is_optimisation(record):
        tracking = dict.fromkeys(tracking)
        known = {name: _finite(curve) for name, curve in record.curves.items()}
        tracking |= {name: curve[-1] for name, curve in known.items() if curve.size}
    latency = _finite(record.latency)
    return plain(
        {
            "format_version": FORMAT_VERSION,
            "scenario": record.scenario,
            "engine": record.engine,
            "signal": record.signal,
            "staging": record.staging,
            "simulated_devices": record.simulated_devices,
            "agents": len(record.names),
            "period": record.period,
            "capacity": record.capacity,
            **_solver_figures(record, np.ones(len(algorithms), bool)),
            "missed_deadlines": record.missed.sum(),
            "latency_median": np.median(latency) if latency.size else None,
            "latency_max": latency.max() if latency.size else None,
            **tracking,
            "shortfall_instants": (shortfall > 1e-9 * record.capacity).sum(),
            "shortfall_max": shortfall.max(initial=0),
            "shortfall_energy": shortfall.sum() * record.period / 3600,
            "events": len(record.events),
            "algorithms": {
                name: _solver_figures(record, algorithms == name)
                for name in dict.fromkeys(record.algorithms)
            },
            "device_types": {kind: _type_figures(record, kind) for kind in device_types(record)},
            **record.facts,
        }
    )


def is_optimisation(record: Record) -> bool:
    """DiSCRN seeks a decision x and follows no signal."""
    return "x" in record.facts


def delivered(record: Record) -> Floats:
    return np.nansum(record.measured, axis=1)


def deviations(record: Record) -> tuple[Floats, Floats]:
    """Target and delivered power from the middle of the range, where the target is known."""
    known = np.isfinite(record.target)
    return record.target[known] - record.middle, delivered(record)[known] - record.middle


def device_types(record: Record) -> list[str]:
    return list(dict.fromkeys(record.kinds))


def type_totals(record: Record, kind: str) -> tuple[Floats, Floats]:
    """What one type of device was told to deliver, and what it did."""
    members = np.array(record.kinds) == kind
    told, given = (np.nansum(x[:, members], axis=1) for x in (record.setpoints, record.measured))
    return told, given


def plain(value: Any) -> Any:
    """The same data in JSON's own types."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _solver_figures(record: Record, chosen: Bools) -> dict[str, Any]:
    compared = chosen & ~np.isnan(record.squared_error + record.squared_optimum)
    rounds = _finite(record.rounds[chosen])
    return {
        "instants": chosen.sum(),
        "nmse": ratio(record.squared_error[compared].sum(), record.squared_optimum[compared].sum()),
        "rounds_mean": ratio(rounds.sum(), rounds.size),
        "rounds_max": rounds.max() if rounds.size else None,
        "unconverged_instants": (chosen & ~record.converged).sum(),
    }


def _type_figures(record: Record, kind: str) -> dict[str, Any]:
    told, given = type_totals(record, kind)
    delay, shifted = best_shift(told, given, record.period)
    return {
        "agents": record.kinds.count(kind),
        "mean_absolute_power": ratio(np.abs(given).sum(), len(given)),
        "rmse": rmse(told, given),
        "shifted_rmse": shifted,
        "delay": delay,
    }
