"""Batteries and inverters with SunSpec model 704, or the older 124."""

import math
from contextlib import suppress
from typing import Any

from sunspec2.modbus.modbus import ModbusClientException

from distopt_ros.drivers.group import Group
from distopt_ros.drivers.link import RefusedError
from distopt_ros.drivers.modbus.blocking import ModbusLink
from distopt_ros.drivers.modbus.settings import Address, SunSpecSettings
from distopt_ros.grid.devices import Device, Driver, Reading

_METERS = (701, 103, 102, 101, 113, 112, 111)
_DISABLED, _ENABLED, _WATTS, _BOTH_LIMITS = 0, 1, 1, 3
_DISCHARGE_RATINGS = ("WMaxRtg", "WMax", "WDisChaRteMaxRtg", "WDisChaRteMax")
_CHARGE_RATINGS = ("WMaxRtg", "WChaRteMaxRtg", "WChaRteMax")


def open_device(device: Device, settings: SunSpecSettings, writes: bool) -> Driver:
    links = [SunSpecLink(address, settings) for address in settings.addresses]
    return Group(device, links, settings, writes)


class SunSpecLink(ModbusLink):
    def __init__(self, address: Address, settings: SunSpecSettings) -> None:
        super().__init__(address, settings)
        self._settings = settings

    def discover(self) -> None:
        with suppress(ModbusClientException):  # The scan would take silence for a wrong address.
            self.client.read(self.client.base_addr_list[0], 2)
        self.client.scan(connect=False, full_model_read=False)
        self._control = self._find((self._settings.model,) if self._settings.model else (704, 124))
        self._meter = self._find(_METERS)
        timer = "WSetRvrtTms" if self._control == 704 else "InOutWRte_RvrtTms"
        self.reverts = timer in self._read(self._control, timer)

    def measure(self) -> Reading:
        settings = self._settings
        watts = self._require(self._meter, "W")
        ratings = self._read(702, *_DISCHARGE_RATINGS, *_CHARGE_RATINGS)
        out, into = (
            min((ratings[name] for name in names if name in ratings), default=math.inf)
            for names in (_DISCHARGE_RATINGS, _CHARGE_RATINGS)
        )
        percent = self._read(713, "SoC").get("SoC")
        if self._control == 124:
            most = self._require(124, "WChaMax")
            out, into = min(out, most), min(into, most)
            percent = self._read(124, "ChaState").get("ChaState", percent)
        fault = ""
        if percent is not None and percent <= 100 * settings.min_charge:
            out, fault = 0.0, "is empty"
        if percent is not None and percent >= 100 * settings.max_charge:
            into, fault = 0.0, "is fully charged"
        power, low, high = (
            w / 1000 - settings.baseline for w in (settings.meter_sign * watts, -into, out)
        )
        return Reading(power, low, high, fault)

    def control(self, power: float | None) -> None:
        settings = self._settings
        if power is None:
            self._write({"WSetEna" if self._control == 704 else "StorCtl_Mod": _DISABLED})
            return
        watts = settings.sign * 1000 * (settings.baseline + power)
        if self._control == 704:
            # WSetEnaRvrt is the state after the timeout; WSetRvrtTms is what arms the timer.
            revert = {
                "WSetRvrt": settings.sign * 1000 * settings.baseline,
                "WSetEnaRvrt": _DISABLED,
                "WSetRvrtTms": settings.timeout,
            }
            self._write({"WSetMod": _WATTS, "WSet": watts, "WSetEna": _ENABLED}, revert)
            return
        most = self._require(124, "WChaMax")
        rate = min(max(100 * watts / most, -100), 100) if most else 0.0
        window = {"OutWRte": rate, "InWRte": -rate}
        # Devices refuse a window whose ends cross, so the end that opens it goes first.
        if rate < self._read(124, "OutWRte").get("OutWRte", 100):
            window = {"InWRte": -rate, "OutWRte": rate}
        revert = {"InOutWRte_RvrtTms": settings.timeout}
        self._write({**window, "StorCtl_Mod": _BOTH_LIMITS}, revert)

    def _find(self, numbers: tuple[int, ...]) -> int:
        for number in numbers:
            if number in self.client.models:
                return number
        found = ", ".join(str(key) for key in self.client.models if isinstance(key, int))
        raise ValueError(f"it has no model {' or '.join(map(str, numbers))}, only {found}")

    def _require(self, number: int, name: str) -> float:
        value = self._read(number, name).get(name)
        if value is None:
            raise ValueError(f"{name} of model {number} is not implemented")
        return value

    def _read(self, number: int, *names: str) -> dict[str, float]:
        """The implemented points. One request brings their scale factors, which can change."""
        if number not in self.client.models:
            return {}
        model = self.client.models[number][0]
        wanted = [model.points[name] for name in names]
        points = [*wanted, *(model.points[point.sf] for point in wanted if point.sf)]
        start = min(point.offset for point in points)
        count = max(point.offset + point.len for point in points) - start
        data = self.client.read(model.model_addr + start, count)
        if len(data) != 2 * count:
            raise ValueError("its answer has the wrong length")
        for point in points:
            point.set_mb(data[2 * (point.offset - start) :], dirty=False)
        return {
            name: point.value * step
            for name, point in zip(names, wanted, strict=True)
            if point.value is not None and (step := _step(point))
        }

    def _write(self, values: dict[str, float], optional: dict[str, float] | None = None) -> None:
        """One request a point, the optional ones first, and then a check that they all took."""
        optional, model = optional or {}, self.client.models[self._control][0]
        present = self._read(self._control, *optional, *values)
        counts = {}
        for name, value in ({k: v for k, v in optional.items() if k in present} | values).items():
            if not (step := _step(model.points[name])):
                raise RefusedError(f"{name} is not implemented")
            counts[name] = round(value / step)
        for name, count in counts.items():
            model.points[name].value = count
            model.points[name].write()
        self._read(self._control, *counts)
        for name, count in counts.items():
            if model.points[name].value != count:
                raise RefusedError(f"{name} did not keep its value")


def _step(point: Any) -> float | None:
    """What one count is worth. pysunspec2 takes a missing scale factor for 1."""
    exponent = point.model.points[point.sf].value if point.sf else 0
    return None if exponent is None else 10.0**exponent
