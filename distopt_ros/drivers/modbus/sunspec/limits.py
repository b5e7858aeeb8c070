"""What a battery can do now, by its state, its ratings and its charge."""

import math
from typing import NamedTuple

from distopt_ros.drivers.modbus.settings import SunSpecSettings
from distopt_ros.drivers.modbus.sunspec.points import SunSpecPoints

_INVERTER = {"St": {1: "off", 6: "shutting down", 7: "faulted"}}
# The values that stop a unit. One that sleeps or stands by wakes for a command.
_STOPS: dict[int, dict[str, dict[int, str]]] = {
    701: {
        "InvSt": {0: "off", 5: "shutting down", 6: "faulted"},
        "St": {0: "off"},
        "ConnSt": {0: "disconnected"},
    },
    **dict.fromkeys((101, 102, 103, 111, 112, 113), _INVERTER),
    713: {"Sta": {2: "faulted"}},
    802: {"State": {1: "disconnected", 99: "faulted"}},
}
_CHARGE, _DISCHARGE, _EITHER = ("charge",), ("discharge",), ("charge", "discharge")
_RATINGS: dict[int, dict[str, tuple[str, ...]]] = {
    702: {
        "WMaxRtg": _EITHER,
        "WMax": _DISCHARGE,
        **dict.fromkeys(("WChaRteMaxRtg", "WChaRteMax"), _CHARGE),
        **dict.fromkeys(("WDisChaRteMaxRtg", "WDisChaRteMax"), _DISCHARGE),
    },
    120: {"WRtg": _EITHER, "MaxChaRte": _CHARGE, "MaxDisChaRte": _DISCHARGE},
    121: {"WMax": _DISCHARGE},
    802: {"WChaRteMax": _CHARGE, "WDisChaRteMax": _DISCHARGE},
    124: {"WChaMax": _EITHER},
}
_NAMEPLATES = {(702, "WMax"): (702, "WMaxRtg"), (121, "WMax"): (120, "WRtg")}
_OFTEN_BLANK = {(120, "MaxChaRte"), (120, "MaxDisChaRte"), *_NAMEPLATES.values()}
_CHARGES = {713: "SoC", 124: "ChaState", 802: "SoC"}
_RESERVES = {
    124: {"MinRsvPct": "discharge"},
    802: {
        "SoCMin": "discharge",
        "SoCRsvMin": "discharge",
        "SoCMax": "charge",
        "SocRsvMax": "charge",
    },
}
_CURTAILED = {704: "WMaxLimPctEna", 123: "WMaxLim_Ena"}

Seen = dict[tuple[int, str], float]


class Bar(NamedTuple):
    """Why a battery cannot go one way."""

    cause: str
    passing: bool = False


class Abilities(NamedTuple):
    watts: dict[str, float]  # the most, to charge and to discharge
    bars: dict[str, Bar]
    stop: str  # why it can do nothing
    charge: float | None


def abilities(points: SunSpecPoints, control: int, settings: SunSpecSettings) -> Abilities:
    seen = _read(points, control)
    charges = [seen[point] for point in _CHARGES.items() if point in seen]
    percent = next((percent for percent in charges if 0 <= percent <= 100), None)
    watts, bars = {}, _reserves(seen, percent, settings)
    if seen.get((124, "ChaGriSet")) == 0:
        cause = "cannot charge from the grid: ChaGriSet is 0; allow it in the inverter"
        bars["charge"] = Bar(cause)
    for way in _EITHER:
        watts[way], (model, name) = min(_ratings(seen, way), default=(math.inf, (0, "")))
        if not watts[way]:
            bars[way] = Bar(f"cannot {way}: {name} of model {model} is 0; raise it in the inverter")
    stop = _stop(seen)
    if percent is None and (settings.min_charge > 0 or settings.max_charge < 1):
        stop = stop or "gives no state of charge to keep within min_charge and max_charge"
    watts |= dict.fromkeys(bars, 0.0)
    return Abilities(watts, bars, stop, percent and percent / 100)


def _read(points: SunSpecPoints, control: int) -> Seen:
    """One request a model."""
    seen: Seen = {}
    for model in points.numbers:
        names = [name for table in (_STOPS, _RATINGS, _RESERVES) for name in table.get(model, ())]
        if model == 124:  # Its rates and settings bind only those who command through it.
            names = [*names, "ChaGriSet"] if control == 124 else ["MinRsvPct"]
        names += [_CHARGES[model]] if model in _CHARGES else []
        names += [_CURTAILED[model], "WMaxLimPct"] if model in _CURTAILED else []
        seen |= {(model, name): value for name, value in points.values(model, *names).items()}
    return seen


def _stop(seen: Seen) -> str:
    for model, states in _STOPS.items():
        for name, words in states.items():
            if word := words.get(int(seen.get((model, name), -1))):
                return f"is {word}, says {name} of model {model}; put it in service"
    return ""


def _ratings(seen: Seen, way: str) -> list[tuple[float, tuple[int, str]]]:
    rated = {
        point: value
        for point, value in seen.items()
        if way in _RATINGS.get(point[0], {}).get(point[1], ())
    }
    # Beside a real rating, a nameplate's 0 was never filled in, and neither was its setting's.
    blank = {point for point in _OFTEN_BLANK if rated.get(point) == 0}
    blank |= {own for own, plate in _NAMEPLATES.items() if plate in blank and not rated.get(own)}
    rated = {point: value for point, value in rated.items() if point not in blank} or rated
    full = next((rated[p] for pair in _NAMEPLATES.items() for p in pair if rated.get(p)), 0.0)
    for model, switch in _CURTAILED.items() if full and way == "discharge" else ():
        if seen.get((model, switch)) == 1 and (point := (model, "WMaxLimPct")) in seen:
            rated[point] = seen[point] * full / 100
    return [(value, point) for point, value in rated.items()]


def _reserves(seen: Seen, percent: float | None, settings: SunSpecSettings) -> dict[str, Bar]:
    if percent is None:
        return {}
    bars = {}
    for (model, name), end in seen.items():
        way = _RESERVES.get(model, {}).get(name)
        if way and end and (percent <= end if way == "discharge" else percent >= end):
            cause = f"cannot {way} past {name} of model {model}, {end:g} %; wait, or change that"
            bars[way] = Bar(cause, passing=True)
    if percent <= 100 * settings.min_charge:
        bars["discharge"] = Bar("is empty", passing=True)
    if percent >= 100 * settings.max_charge:
        bars["charge"] = Bar("is fully charged", passing=True)
    return bars
