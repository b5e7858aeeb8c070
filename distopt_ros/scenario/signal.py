"""The source of the reference that a scenario's keys choose."""

import logging

import numpy as np

from distopt_ros.files.documents import Document
from distopt_ros.files.validation import KeyedError, blaming
from distopt_ros.grid.calendar import Calendar
from distopt_ros.grid.planning.offer import Offer
from distopt_ros.grid.staging.tiers import StagingConstants
from distopt_ros.scenario.schema import ScenarioKeys
from distopt_ros.signals.droop import Droop
from distopt_ros.signals.from_files import SignalFile, load_signal
from distopt_ros.signals.offered import Offered, Scaling
from distopt_ros.signals.source import Series, SignalContext, SignalSource, make_source

log = logging.getLogger(__name__)

MOST_CELLS = 50_000_000  # agents times instants, as in timeseries.csv


def read_signal(
    keys: ScenarioKeys,
    document: Document,
    constants: StagingConstants,
    offer: Offer,
    calendar: Calendar,
    agents: int,
) -> SignalSource:
    """A live source gives kW, and is followed whatever the offer."""
    source = _source(keys, document, constants, agents)
    if source.live or not offer.spans:
        return source
    scaling = Scaling(offer, constant=keys.demand is not None)
    return Offered(source.series(), source.description, scaling, calendar, keys.period)


def has_no_signal(keys: ScenarioKeys) -> bool:
    return keys.signal in ("none", {"source": "none"})


def _source(
    keys: ScenarioKeys, document: Document, constants: StagingConstants, agents: int
) -> SignalSource:
    def checked(instants: int | None) -> int:
        if instants and instants * agents > MOST_CELLS:
            size = f"{instants:,} instants of {agents:,} agents are more than {MOST_CELLS:,}"
            raise KeyedError(f"{size} setpoints; give a shorter duration", "duration")
        return instants or 0

    period, duration = keys.period, keys.duration
    if duration is not None and duration < period:
        raise KeyedError(f"duration must be at least {period:g}, not {duration:g}", "duration")
    swing = keys.beta * constants.capacity
    context = SignalContext(
        period, duration, keys.seed, constants.middle, swing, keys.reference_timeout
    )
    named = {"source": keys.signal} if keys.signal in ("external", "none") else keys.signal
    if isinstance(named, dict) or keys.demand is not None:
        _require_alone(keys, document, "signal" if isinstance(named, dict) else "demand")
    if isinstance(named, dict):
        with blaming("signal"):
            checked((source := make_source(named, context)).instants)
            return source if source.live else Series(source.series(), source.description)
    instants = checked(None if duration is None else round(duration / period))
    if keys.demand is not None:
        if not instants:
            raise KeyedError("duration is missing", "demand")
        return Series(np.full(instants, keys.demand), f"a constant {keys.demand:g} kW")
    files = {}
    for role in ("signal", "pv", "load"):
        given = sorted(key for key in keys.model_fields_set if key.startswith(f"{role}_"))
        if getattr(keys, role) is not None:
            parts = (getattr(keys, f"{role}_{part}", None) for part in SignalFile._fields[1:])
            files[role] = SignalFile(document.path(role), *parts)
        elif given:
            raise KeyedError(f"{given[0]} is given, but no {role} file", given[0])
    for role in files.keys() - {"signal"} if keys.circuits else ():
        text = (
            "%s: %s only shapes the signal. A building belongs under its circuit's actual; see %s"
        )
        log.warning(text, document.place(role), role, "docs/meters.md")
    series = load_signal(files, context, keys.date_order, keys.fill_gaps, _droop(keys))
    checked(series.instants)
    return series


def _require_alone(keys: ScenarioKeys, document: Document, chosen: str) -> None:
    """This key gives the whole reference. It may replace the file's choice, but none beside it."""
    replaces = (chosen,) in document.overridden
    for key in sorted(keys.model_fields_set - {chosen}):
        if replaces and (key,) not in document.overridden:
            continue
        if key in ("signal", "demand", "pv", "load"):
            keys.exclusive(key, chosen)
        if key.startswith(("signal_", "pv_", "load_", "droop_")):
            log.warning("%s: %s has no effect without a file", document.place(key), key)


def _droop(keys: ScenarioKeys) -> Droop | None:
    given = sorted(
        key
        for key, field in ScenarioKeys.model_fields.items()
        if key.startswith("droop_") and getattr(keys, key) != field.default
    )
    if not given:
        return None
    if keys.droop_nominal is None or keys.signal is None:
        raise KeyedError("a droop needs droop_nominal and a signal file of frequencies", given[0])
    for key in ("signal_scale", "pv", "load"):  # Each would rescale what the droop asks for.
        keys.exclusive(key, "droop_nominal")
    if keys.droop_dead_band >= keys.droop_full_deviation:
        raise KeyedError("droop_dead_band must be below droop_full_deviation", given[0])
    return Droop(keys.droop_nominal, keys.droop_dead_band, keys.droop_full_deviation)
