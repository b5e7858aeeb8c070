"""Finds by simulation the largest capacity that a fleet can offer in each hour of the day.

All hours are searched at once, each between the most that has passed and the least that has
failed. They depend on each other through the cars and the stores, so the answer is then simulated
whole, and lowered until it passes.
"""

import logging
import math
import multiprocessing
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import Bools, Floats, InputError
from distopt_ros.files.documents import Document
from distopt_ros.grid.calendar import DAY, HOUR, Calendar
from distopt_ros.results.market.scores import SAMPLE_STEP
from distopt_ros.results.record import Session
from distopt_ros.scenario.model import Scenario
from distopt_ros.scenario.reader import read_scenario
from distopt_ros.sim.simulate import run_scenario
from distopt_ros.solving.kinds import kind_of

_ROUNDS, _TRIED = 3, (1 / 3, 2 / 3)  # each round tries these parts of a bracket, side by side
_WIDEST = 200  # from the least capacity that is tried to the greatest
_RETREAT = 0.9
_SHORTEST = 1200.0  # s of an hour that the run must cover, since 10 minutes go unscored
USUAL_TRIALS = 1 + _ROUNDS * len(_TRIED) + 2


class Trial(NamedTuple):
    """Arrays are over the 24 hours. An hour that comes round again keeps its lowest score."""

    capacities: Floats
    scores: Floats
    sessions: list[Session]
    energy_share: float | None
    overloaded: bool


class Sizing(NamedTuple):
    hours: Bools  # that the run covers
    offered: Trial
    unoffered: Trial


def offer_of(capacities: Floats, hours: Bools) -> list[dict[str, Any]]:
    """As a scenario's `offer`."""
    return [
        {"from": f"{k:02}:00", "until": f"{k + 1:02}:00", "capacity": float(capacities[k])}
        for k in np.flatnonzero(hours).tolist()
    ]


def size(
    document: Document,
    overrides: Mapping[str, Any],
    score: float,
    energy: float,
    progress: Callable[[int], object] = lambda _: None,
) -> Sizing:
    """`energy` is the part that the cars must get of what they would without an offer."""
    overrides = {**overrides, "beta": 1}  # A capacity is what a signal of 1 asks for.
    scenario = read_scenario(deepcopy(document), overrides)
    hours, calendar = _covered(scenario), scenario.calendar
    attempt = partial(_attempt, document, {**overrides, "start": scenario.keys.start}, hours)
    high = np.full(24, 2 * (rating := scenario.roster.rating))
    least, done = high[0] / _WIDEST, 1
    low, passed, (above, below) = high / _WIDEST, np.zeros(24, bool), np.full((2, 24), np.nan)

    def passing(trial: Trial) -> Bools:
        fed = _fed(trial.sessions, unoffered.result().sessions, calendar, energy)
        return np.asarray((fed & ~(trial.scores < score)) | (trial.capacities == 0))

    with ProcessPoolExecutor(len(_TRIED), multiprocessing.get_context("spawn")) as pool:
        unoffered = pool.submit(attempt, np.zeros(24))
        for _ in range(_ROUNDS):
            lesser, greater = pool.map(attempt, [low * (high / low) ** part for part in _TRIED])
            first, second = (passing(trial) & hours for trial in (lesser, greater))
            # A small offer may fail too, since a car that comes or goes is then a large error.
            lost = hours & ~(passed | first | second) & (lesser.scores < score)
            rising = lost & (lesser.scores < greater.scores)
            for trial, up in ((lesser, first | rising), (greater, second)):
                low[up], above[up] = trial.capacities[up], trial.scores[up]
            for trial, down in ((greater, ~rising), (lesser, ~(first | lost))):
                down = down & hours & ~second
                high[down], below[down] = trial.capacities[down], trial.scores[down]
            passed |= first | second
            progress(done := done + len(_TRIED))
        # Where the score was what failed, it says how far into the bracket the answer lies.
        with np.errstate(all="ignore"):
            part = np.where(below < score, 0.9 * (above - score) / (above - below), 0.5)
        capacities = np.minimum(low + np.nan_to_num(part) * (high - low), rating) * passed
        while not (good := passing(trial := pool.submit(attempt, capacities).result())).all():
            lower = np.where(capacities > low, low, _RETREAT * capacities)
            capacities = np.where(good, capacities, lower * (lower >= least))
            progress(done := done + 1)
    return Sizing(hours, trial, unoffered.result())


def _covered(scenario: Scenario) -> Bools:
    if scenario.keys.demand is not None or scenario.signal.live:
        raise InputError("sizing needs a signal that scales with the capacity")
    fleet, period = scenario.roster.fleet, scenario.timing.period
    if not kind_of(fleet.cost.problem).scored or (fleet.p_min == fleet.p_max).all():
        raise InputError("this fleet follows no regulation signal, so there is nothing to size")
    if period > SAMPLE_STEP:
        raise InputError(f"sizing needs a score, and so a period of at most {SAMPLE_STEP:g} s")
    times = np.array(
        [scenario.calendar.local(period * k) for k in range(scenario.signal.instants or 0)]
    )
    covered = np.bincount((times % DAY // HOUR).astype(int), minlength=24) * period >= _SHORTEST
    if not covered.any():
        raise InputError(
            f"sizing needs {_SHORTEST / 60:g} minutes of an hour; give a longer duration"
        )
    return covered


def _attempt(
    document: Document, overrides: Mapping[str, Any], hours: Bools, capacities: Floats
) -> Trial:
    logging.disable(logging.WARNING)  # They have been given once.
    capacities = np.array([float(f"{each:.3g}") for each in capacities * hours])
    scenario = read_scenario(
        deepcopy(document), {**overrides, "offer": offer_of(capacities, hours)}
    )
    results = run_scenario(scenario, judged=False)
    summary, scores = results.summary, np.full(24, np.nan)
    for hour in summary["hours"]:
        k = int(scenario.calendar.local(hour["time"] + hour["seconds"] / 2) % DAY // HOUR)
        scores[k] = np.fmin(scores[k], math.nan if (x := hour["pjm_2025_score"]) is None else x)
    return Trial(
        capacities,
        scores,
        results.sessions,
        summary["energy_share"],
        bool(summary["overload_instants"]),
    )


def _fed(
    sessions: list[Session], without: list[Session], calendar: Calendar, energy: float
) -> Bools:
    """In each hour, whether the cars that were there got enough; and all cars together, too."""
    sums, whole = np.zeros((24, 2)), np.zeros(2)
    for pair in zip(sessions, without, strict=True):
        met, stay = [each.met_kwh for each in pair], (pair[0].arrival, pair[0].departure or 0.0)
        first, last = (int(calendar.local(max(time, 0.0)) // HOUR) for time in stay)
        sums[np.arange(first, min(last + 1, first + 24)) % 24] += met
        whole += met
    fed = sums[:, 0] >= energy * sums[:, 1]
    return fed if whole[0] >= energy * whole[1] or not fed.all() else sums[:, 1] == 0
