"""Where a battery's own power is to be read. A hybrid inverter's `W` includes its PV."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from distopt_ros.drivers.modbus.settings import SunSpecSettings
from distopt_ros.drivers.modbus.sunspec.points import SunSpecPoints

_AC = (701, 103, 102, 101, 113, 112, 111)
_PV_MODELS = (160, 401, 402, 403, 404, 501, 502)
_PV_AND_STORAGE, _PV_PORT, _STORAGE_PORT = 82, 0, 1


class BatteryMeter(NamedTuple):
    watts: Callable[[], float | None]  # of injection
    blank: str  # the fault when it gives none
    may_include_pv: bool = False


def find_meter(points: SunSpecPoints, settings: SunSpecSettings) -> BatteryMeter:
    ports = [row.get("PrtTyp") for row in points.rows(714, "Prt", "PrtTyp")]
    signs = [f"model {number}" for number in _PV_MODELS if number in points.numbers]
    signs += ["model 714"] * (_PV_PORT in ports)
    signs += ["DERTyp"] * (points.values(120, "DERTyp").get("DERTyp") == _PV_AND_STORAGE)
    hybrid = bool(signs or settings.battery_modules)
    if settings.meter == "ac" or not (hybrid or settings.meter):
        present = [number for number in _AC if number in points.numbers] or [_AC[0]]
        number = next((number for number in present if points.values(number, "W")), present[0])
        return _point(points, number, settings)._replace(may_include_pv=not settings.meter)
    if modules := settings.battery_modules or _battery_modules(points):
        flows = {modules[0] - 1: -1, modules[1] - 1: 1}
        return BatteryMeter(partial(_sum, points, 160, "module", flows), _blank("DCW", 160))
    if signed := {k: settings.meter_sign for k, kind in enumerate(ports) if kind == _STORAGE_PORT}:
        return BatteryMeter(partial(_sum, points, 714, "Prt", signed), _blank("DCW", 714))
    if points.values(802, "W") or not hybrid:
        return _point(points, 802, settings)
    return BatteryMeter(
        lambda: None,
        f"has PV, says {signs[0]}, and the battery's power cannot be told apart from it; "
        "set battery_modules, or meter: ac if no PV is connected",
    )


def _point(points: SunSpecPoints, number: int, settings: SunSpecSettings) -> BatteryMeter:
    def watts() -> float | None:
        value = points.values(number, "W").get("W")
        return value and settings.meter_sign * value

    return BatteryMeter(watts, _blank("W", number))


def _battery_modules(points: SunSpecPoints) -> list[int]:
    """Those that carry charging and discharging, by labels such as Fronius's StCha and StDisCha."""
    labels = [row.get("IDStr", "") for row in points.rows(160, "module", "IDStr")]
    found = [
        [n for n, label in enumerate(labels, start=1) if re.search(pattern, label, re.IGNORECASE)]
        for pattern in (r"^st ?cha|(?<!dis)charg", r"discha")
    ]
    return [each[0] for each in found] if [len(each) for each in found] == [1, 1] else []


def _sum(points: SunSpecPoints, number: int, group: str, signs: Mapping[int, int]) -> float | None:
    rows = dict(enumerate(points.rows(number, group, "DCW")))
    if not all(rows.get(k) for k in signs):
        return None
    return sum(sign * rows[k]["DCW"] for k, sign in signs.items())


def _blank(name: str, number: int) -> str:
    return f"gives no power: {name} of model {number} is not implemented"
