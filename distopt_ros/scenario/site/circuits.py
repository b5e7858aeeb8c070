"""The `circuits` section of a scenario, and what each agent must be told of it."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from distopt_ros.core import Floats, InputError, Ints, Quadratic
from distopt_ros.core.circuits import (
    LIMITS,
    Circuit,
    CircuitError,
    Layout,
    lay_out,
    members_by_name,
)
from distopt_ros.core.rows import nest
from distopt_ros.drivers.registry import check_device
from distopt_ros.files.tables.times.stamps import offset_in
from distopt_ros.files.validation import KeyedError, blaming
from distopt_ros.grid.calendar import Calendar
from distopt_ros.grid.devices import Device
from distopt_ros.grid.devices.shares import Rounding
from distopt_ros.grid.estimation.exposure import time_to_obey
from distopt_ros.grid.network.limits import Limits
from distopt_ros.grid.network.wiring import OUTWARDS, SIDES, Change, Wiring, instant_of
from distopt_ros.grid.resources.loads import ThrottledLoad
from distopt_ros.scenario.roster import Roster
from distopt_ros.scenario.schema import CircuitKeys, ScenarioKeys
from distopt_ros.scenario.site.calendar import read_date
from distopt_ros.scenario.site.meters import meter_entries, meter_lag

log = logging.getLogger(__name__)

MOST_CIRCUITS, MOST_CHANGES = 100, 1000
_RELEASE = 4  # instants from an agent's loss to its bridge's release
_TIMEOUT = 15.0  # s for a device to revert by itself, unless its driver allows more


def suited_to_circuits(roster: Roster) -> Roster:
    def suited(name: str, device: Device) -> Device:
        safe = device.resource.on_circuit()
        if safe.groups != device.groups:
            log.warning("%s: on a circuit its units move together, and take no turns", name)
        return safe

    devices = [
        [suited(name, device) for device in own] if on else own
        for name, own, on in zip(roster.names, roster.devices, roster.circuits, strict=True)
    ]
    return replace(roster, devices=devices)


def with_lenders(entries: Sequence[CircuitKeys], roster: Roster) -> Roster:
    """A store that may make room for cars gets its energy back through the baseline."""
    tolerant = [entry.overload_time > 0 for entry in entries]
    if not (any(tolerant) and roster.parks):
        return roster
    members, devices = _layout(entries, roster).members[:, tolerant], list(roster.devices)
    for k in np.flatnonzero(members @ members[roster.parks].any(axis=0)).tolist():
        lending = [device.resource.under_overload_time() for device in devices[k]]
        cost = roster.own(k).cost
        if isinstance(cost, Quadratic) and cost.a[0] > 0 and all(x.storage for x in lending):
            devices[k] = lending
        elif lending != devices[k]:
            text = "%s makes no room for cars: that takes stores alone, and a cost with a above 0"
            log.warning(text, roster.names[k])
    return replace(roster, devices=devices)


def with_fallbacks(keys: ScenarioKeys, roster: Roster, calendar: Calendar) -> Roster:
    """Stations fall back to their least power, unless that would take too much headroom."""
    unset = [
        k for k in roster.parks if roster.circuits[k] and roster.devices[k][0].fallback is None
    ]
    if not unset:
        return roster

    def falling_to(on: Mapping[int, bool]) -> Roster:
        devices = list(roster.devices)
        for k in unset:
            devices[k] = [replace(own, fallback=own.min_power * on[k]) for own in devices[k]]
        return replace(roster, devices=devices)

    off, on = (_wiring(keys, falling_to(dict.fromkeys(unset, x)), calendar) for x in (False, True))
    last = max((change.instant for change in on.changes), default=0)
    with_them, without = (Limits(wiring).headroom(0, last)[:, 0] for wiring in (on, off))
    scarce = (with_them < without / 2) & (with_them < without)
    for k in np.flatnonzero(scarce & on.members[unset].any(axis=0)).tolist():
        text = "circuit %r is too small to keep min_power for each station, so their fallback is 0"
        log.warning(text, on.names[k])
    return falling_to({k: not (on.members[k] & scarce).any() for k in unset})


def read_wiring(keys: ScenarioKeys, roster: Roster, calendar: Calendar) -> Wiring:
    wiring, period = _wiring(keys, roster, calendar), keys.period
    for k in np.flatnonzero(~wiring.members.any(axis=0)).tolist():
        log.warning("no agent is on the circuit %r, so its limits restrain nobody", wiring.names[k])
    _require_headroom(wiring, period)
    lags = np.array([own[0].delay + max(own[0].update_period, period) for own in roster.devices])
    for k in np.flatnonzero(wiring.tolerant & wiring.members.any(axis=0)).tolist():
        if (least := period + lags[wiring.members[:, k]].min()) > wiring.overload_times[k]:
            text = "circuit %r: even its quickest device may need %g s, more than its overload_time"
            log.warning(text, wiring.names[k], least)
    return wiring


def _wiring(keys: ScenarioKeys, roster: Roster, calendar: Calendar) -> Wiring:
    layout, period = _layout(keys.circuits, roster), keys.period
    reads, lags = np.zeros_like(layout.members), np.zeros(len(layout.names), int)
    for meter in meter_entries(keys.circuits, roster.names):
        reads[roster.names.index(meter.agent), meter.circuit] = True
        lags[meter.circuit] = meter_lag(meter, period)
    wired, fleet = np.flatnonzero(layout.members.any(axis=1)).tolist(), roster.fleet
    fallbacks, unbidden = np.zeros((2, len(fleet), 2))
    obeys, released = np.zeros((2, len(fleet)), dtype=int)
    for k in wired:
        with blaming(*roster.path(k, "circuit")):
            _check_devices(roster.names[k], roster.devices[k])
        fallbacks[k], unbidden[k] = _fallbacks(roster.devices[k], fleet.p_min[k], fleet.p_max[k])
        obeys[k] = time_to_obey(roster.devices[k], period)
        released[k] = (
            obeys[k] + _RELEASE + math.ceil(max(map(_timeout, roster.devices[k])) / period)
        )
    reach = np.maximum((np.column_stack([fleet.p_min, fleet.p_max]) - fallbacks) * OUTWARDS, 0)
    members, nesting = layout.members, nest(layout.members.astype(float))
    return Wiring(
        names=layout.names,
        inside=layout.inside,
        shared=members.T @ members.astype(int),
        limits=layout.limits,
        changes=_changes(keys, calendar),
        tree=None if nesting is None else np.array(nesting[:2]),
        fallback_flows=members.T @ ((unbidden - baseline_draws(roster)[:, None]) * OUTWARDS),
        total_reach=members.T @ reach,
        lead=_greatest(obeys, layout),
        patience=_greatest(released, layout),
        meter_lags=lags,
        overload_times=np.array([entry.overload_time for entry in keys.circuits]),
        reads=reads,
        fallen_back=sum(d.fallen_back for own in roster.devices for d in own),
        members=members,
        fallbacks=fallbacks,
        reach=reach,
    )


def baseline_draws(roster: Roster) -> Floats:
    """The kW that each agent's devices draw at a setpoint of zero."""

    def draw(device: Device) -> float:
        settings = check_device(device)
        return float(settings.baseline_draw if settings else device.baseline_draw)

    pairs = zip(roster.devices, roster.circuits, strict=True)
    return np.array([sum(map(draw, own)) if on else 0.0 for own, on in pairs])


def _layout(entries: Sequence[CircuitKeys], roster: Roster) -> Layout:
    if len(entries) > MOST_CIRCUITS:
        cause = f"{len(entries):,} circuits are more than the {MOST_CIRCUITS} of a scenario"
        raise KeyedError(cause, "circuits")

    def refuse(cause: str, agent: int) -> InputError:
        return KeyedError(f"{roster.names[agent]}: {cause}", *roster.path(agent, "circuit"))

    members = members_by_name([entry.name for entry in entries], roster.circuits, refuse)
    circuits = [
        Circuit(members=own, **entry.model_dump(include={"name", "parent", *LIMITS}))
        for entry, own in zip(entries, members, strict=True)
    ]
    try:
        return lay_out(circuits, len(roster.names))
    except CircuitError as error:
        raise KeyedError(str(error), "circuits", error.circuit, error.key) from None


def _check_devices(agent: str, devices: Sequence[Device]) -> None:
    if len({isinstance(device.resource, ThrottledLoad) for device in devices}) > 1:
        raise InputError(f"{agent}: on a circuit, chargers need an agent of their own")


def _fallbacks(devices: Sequence[Device], low: float, high: float) -> tuple[Floats, Floats]:
    """The powers that it may take without a grant; and those that may be metered without one."""
    idle = sum(device.rest for device in devices)
    setpoint = min(max(idle, low), high)
    ends = [idle, setpoint, Rounding(devices).power(setpoint)]
    # A car may stop at any time.
    may_stop = isinstance(devices[0].resource, ThrottledLoad)
    most = max(*ends, sum(d.baseline_draw for d in devices) if may_stop else idle)
    settings = filter(None, map(check_device, devices))
    most = max(most, sum(own.baseline_draw for own in settings if own.as_found) or most)
    return np.array([min(ends), max(*ends, min(most, high))]), np.array([min(ends), most])


def _timeout(device: Device) -> float:
    return max(_TIMEOUT, getattr(check_device(device), "timeout", 0))


def _greatest(values: Ints, layout: Layout) -> Ints:
    return np.asarray((values[:, None] * layout.members).max(axis=0))


def _changes(keys: ScenarioKeys, calendar: Calendar) -> list[Change]:
    changes = []
    for circuit, entry in enumerate(keys.circuits):
        for position, change in enumerate(entry.changes):
            values = {
                k: x for k, key in enumerate(LIMITS) if (x := getattr(change, key)) is not None
            }
            if not values:
                cause = f"say what changes: {', '.join(LIMITS)}"
                raise KeyedError(cause, "circuits", circuit, "changes", position, "at")
            with blaming("circuits", circuit, "changes", position):
                instant, date = _when(change.at, keys, calendar)
            changes += [Change(instant, circuit, *each, date) for each in values.items()]
    if len(changes) > MOST_CHANGES:
        raise KeyedError(f"{len(changes):,} changes are more than {MOST_CHANGES:,}", "circuits")
    return changes


def _when(at: float | str, keys: ScenarioKeys, calendar: Calendar) -> tuple[int, float | None]:
    """The instant as planned, and the Unix time of one that has a date."""
    if not isinstance(at, str):
        return round(at / keys.period), None
    date = read_date("at", at, keys.date_order)
    date = calendar.at(date).origin if offset_in(at) is None else date
    return instant_of(date, calendar.origin, keys.period), date


def _require_headroom(wiring: Wiring, period: float) -> None:
    """At the start the fallbacks must fit. A later cut may ask the devices to work against it.

    Under a meter the assumed load is only a peak, which may never come.
    """
    planned, dated = Limits(wiring), any(x.date and x.instant <= 0 for x in wiring.changes)
    metered = (wiring.meter_lags > 0) @ wiring.inside
    for instant in sorted({0, *(max(change.instant, 0) for change in wiring.changes)}):
        limits = planned.at(instant)
        headroom = wiring.headroom(limits)
        relief = wiring.total_reach[:, ::-1] * (instant > 0 or dated)
        for k, side in np.argwhere(headroom < -1e-9).tolist():
            name, limit = wiring.names[k], limits[k, side]
            state = (
                f"circuit {name!r} {SIDES[side]}s {limit - headroom[k, side]:.6g} kW with its load "
                f"and its devices released, above its {LIMITS[side]} of {limit:g}"
            )
            state += f" from {instant * period:g} s" if instant else ""
            if headroom[k, side] + relief[k, side] < -1e-9 and not metered[k]:
                raise KeyedError(state, "circuits", k, "changes" if instant else LIMITS[side])
            log.warning("%s; a fault or a pause would then overload it", state)
