"""The figures of a run, as summary.json holds them."""

import math
from typing import Any

import numpy as np

from distopt_ros.core import Bools, Floats
from distopt_ros.files.tables.times.stamps import as_stamp
from distopt_ros.grid.calendar import DAY
from distopt_ros.results.market.hours import Delivery, held_targets
from distopt_ros.results.market.reach import ENOUGH
from distopt_ros.results.market.scores import best_shift, ratio, rmse
from distopt_ros.results.record import Record
from distopt_ros.results.sessions import session_figures
from distopt_ros.results.site import circuit_figures
from distopt_ros.solving.kinds import kind_of

FORMAT_VERSION = 1


def summarise(results: Record) -> dict[str, Any]:
    """Plain values for JSON, with None where a figure is undefined."""
    algorithms = np.array(results.algorithms, dtype=object)
    shortfall = np.abs(np.nan_to_num(results.shortfall))
    tracking = (delivered := delivery(results)).figures()
    curves = {}
    if not kind_of(results.problem).scored:
        tracking = dict.fromkeys(
            x for x in tracking if x not in ("unscored", "assumed_share", "followed")
        )
        known = {name: _finite(curve) for name, curve in results.curves.items()}
        curves = {name: curve[-1] for name, curve in known.items() if curve.size}
    latency = _finite(results.latency)
    rare = {
        "paused_instants": np.sum(results.columns.get("paused", 0)),
        "unattended_instants": np.sum(_unattended(results)),
        "skipped_instants": np.sum(results.columns.get("skipped", 0)),
        "unrecorded_instants": int((np.round(np.diff(results.time) / results.period) - 1).sum()),
    }
    figures = {
        "format_version": FORMAT_VERSION,
        "scenario": results.scenario,
        "engine": results.engine,
        "problem": results.problem,
        "signal": results.signal,
        "staging": results.staging,
        "simulated_devices": results.simulated_devices,
        "devices": results.devices,
        "agents": len(results.names),
        "period": results.period,
        "capacity": results.scored_capacity,
        **_solver_figures(results, np.ones(len(algorithms), bool)),
        "missed_deadlines": results.missed.sum(),
        "instants_without_reference": np.isnan(results.target).sum(),
        **{name: count for name, count in rare.items() if count > 0},
        "missing_measurements": np.isnan(results.measured).sum(),
        **_absences(results),
        "latency_median": np.median(latency) if latency.size else None,
        "latency_max": latency.max() if latency.size else None,
        **tracking,
        "shortfall_instants": (shortfall > 1e-9 * (results.capacity or 1)).sum(),
        "shortfall_max": shortfall.max(initial=0),
        "shortfall_energy": shortfall.sum() * results.period / 3600,
        **_offer_figures(results),
        **circuit_figures(results),
        **session_figures(results),
        **({} if results.start is None else {"start": as_stamp(results.start)}),
        **({"timezone": results.timezone} if results.timezone and results.start else {}),
        **({"hours": [hour.figures() for hour in delivered.hours()]} if results.offer else {}),
        "events": len(results.events),
        "algorithms": {
            name: _solver_figures(results, algorithms == name)
            for name in dict.fromkeys(results.algorithms)
        },
        "device_types": {kind: _type_figures(results, kind) for kind in device_types(results)},
    }
    # What a user's algorithm reports must not take the place of a figure of ours.
    facts = curves | results.facts
    return plain(figures | {f"detail.{k}" if k in figures else k: x for k, x in facts.items()})


def delivery(results: Record) -> Delivery:
    """Target and delivered power from the middle of the range, from the first target to the last.

    In a gap the last target stands.
    """
    scored, target = held_targets(results.target)
    powers = target - results.middle, wholly_metered(results)[scored] - results.middle
    capacity = (
        results.offered[scored] if results.offer else np.full(len(scored), results.scored_capacity)
    )
    reach: Any = math.inf if results.rating is None else results.rating
    if _knows_reach(results):
        reach = np.minimum(np.nan_to_num(results.reach[scored]), reach)
    times, clock = results.time[scored], (results.start or 0.0) % DAY
    return Delivery(
        *powers, capacity, results.period, times, clock, reach=reach, idle=-results.middle
    )


def wholly_metered(results: Record) -> Floats:
    """The delivered power. Earlier releases wrote the sum of the meters that reported."""
    return np.where(np.isnan(results.measured).any(axis=1), np.nan, results.delivered)


def device_types(results: Record) -> list[str]:
    return list(dict.fromkeys(results.kinds))


def type_totals(results: Record, kind: str) -> tuple[Floats, Floats]:
    """What one type of device was told to deliver, and what it did; NaN if that is unknown."""
    members = np.array(results.kinds) == kind
    return np.nansum(results.setpoints[:, members], axis=1), results.measured[:, members].sum(
        axis=1
    )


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


def _unattended(results: Record) -> Bools:
    """The instants without a reference in which the fleet carried on."""
    paused = results.columns.get("paused", np.False_)
    return np.asarray(
        np.isnan(results.target) & np.isfinite(results.setpoints).any(axis=1) & ~paused
    )


def _absences(results: Record) -> dict[str, dict[str, float]]:
    """For each agent, the share of the run without its setpoint and without its meter, if any."""
    silent, unmetered = np.isnan(results.setpoints), np.isnan(results.measured)
    asked = (results.missed > 0) | ~silent.all(axis=1)
    found = {}
    for key, gaps in (("silent_agents", silent[asked]), ("unmetered_agents", unmetered)):
        if gaps.any():
            shares = gaps.mean(axis=0)
            worst = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
            found[key] = {results.names[k]: shares[k] for k in worst.tolist()}
    return found


def _knows_reach(results: Record) -> bool:
    return bool(np.isfinite(results.columns.get("reach", math.nan)).any())


def _offer_figures(results: Record) -> dict[str, Any]:
    if not _knows_reach(results):
        return {}
    short = results.reach < ENOUGH * results.offered
    least = np.fmin.reduce(results.reach[results.offered > 0], initial=np.nan)
    return {"short_of_offer_instants": short.sum(), "reach_min": least}


def _solver_figures(results: Record, chosen: Bools) -> dict[str, Any]:
    error, optimum = results.squared_error, results.squared_optimum
    compared = chosen & ~np.isnan(error + optimum)
    rounds = _finite(results.rounds[chosen])
    background = np.sum(results.columns.get("background_rounds", 0) * chosen)
    return {
        "instants": chosen.sum(),
        "nmse": ratio(error[compared].sum(), optimum[compared].sum()),
        "rounds_mean": ratio(rounds.sum(), rounds.size),
        "rounds_max": rounds.max() if rounds.size else None,
        **({"background_rounds_mean": ratio(background, rounds.size)} if background else {}),
        "unconverged_instants": (chosen & ~results.converged).sum(),
    }


def _type_figures(results: Record, kind: str) -> dict[str, Any]:
    told, given = type_totals(results, kind)
    told, given = told[np.isfinite(given)], _finite(given)
    delay, shifted = best_shift(told, given, results.period)
    return {
        "agents": results.kinds.count(kind),
        "mean_absolute_power": ratio(np.abs(given).sum(), len(given)),
        "rmse": rmse(told, given),
        "shifted_rmse": shifted,
        "delay": delay,
    }
