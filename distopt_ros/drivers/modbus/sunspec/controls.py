"""The three ways to command a battery: model 704 in watts or in per cent, and model 124."""

from abc import abstractmethod
from collections.abc import Collection

from distopt_ros.drivers.link import RefusedError
from distopt_ros.drivers.modbus.link import Controls, PointValues, counts_toward
from distopt_ros.drivers.modbus.settings import SunSpecSettings
from distopt_ros.drivers.modbus.sunspec.points import SunSpecPoints

_DISABLED, _ENABLED, _PERCENT, _WATTS, _BOTH_LIMITS = 0, 1, 0, 1, 3


class SunSpecControls(Controls):
    model: int
    setpoint: str
    switch: str
    timer: str
    twin: str  # another point in the setpoint's unit
    modes: tuple[str, ...] = ()

    def __init__(self, points: SunSpecPoints, settings: SunSpecSettings) -> None:
        self._points, self._settings = points, settings
        self._slack = 0.0  # of the setpoint, in its own unit
        # In this order they are put back: the owner's own command, if any, is enabled last.
        self.names = list(
            self.read((self.twin, *self.modes, self.setpoint, self.timer, self.switch))
        )
        self.off = {self.switch: _DISABLED}
        self.timers = {self.timer: settings.timeout} if self.timer in self.names else {}

    @property
    def lacks(self) -> list[str]:
        return [name for name in (self.setpoint, self.switch) if name not in self.names]

    @abstractmethod
    def watts_per_unit(self) -> float:
        """Of the setpoint."""

    def read(self, names: Collection[str]) -> PointValues:
        return self._points.values(self.model, *names)

    def write(self, name: str, value: float) -> float:
        step = self._points.step(self.model, name)
        self._points.put(self.model, name, counts := round(value / step))
        return counts * step

    def shows(self, name: str, seen: float | None, written: float) -> bool:
        if seen is None:
            return False
        if name == self.timer and written:  # It may count down.
            return 0 < seen <= written
        return abs(seen - written) <= 1e-9 + self._slack * (name in (self.setpoint, self.twin))

    def _could_be_ours(self, found: PointValues) -> bool:
        """A command is the owner's only if its timer shows that no bridge gave it."""
        return self.timer not in found or 0 < found[self.timer] <= self._settings.timeout

    def _level(self, power: float) -> float:
        """The setpoint for that many kW over the baseline."""
        settings, watts = self._settings, self.watts_per_unit()
        if not watts:
            raise RefusedError(f"the rating that {self.setpoint} is a part of is 0")
        step = self._points.step(self.model, self.setpoint)
        self._slack = 1000 * settings.slack / watts
        rest, level = (settings.sign * 1000 * (settings.baseline + p) / watts for p in (0, power))
        return step * counts_toward(rest, level, step)


class WattSetpoint(SunSpecControls):
    model, setpoint, switch, timer = 704, "WSet", "WSetEna", "WSetRvrtTms"
    twin, modes, mode = "WSetRvrt", ("WSetEnaRvrt", "WSetMod"), _WATTS

    def __init__(self, points: SunSpecPoints, settings: SunSpecSettings) -> None:
        super().__init__(points, settings)
        if self.timers and not self.lacks:
            # WSetEnaRvrt is the state after the timeout; WSetRvrtTms is what arms the timer.
            after = {self.twin: self._level(0.0), "WSetEnaRvrt": _DISABLED}
            self.timers = self._implemented(after) | self.timers

    def watts_per_unit(self) -> float:
        return 1.0

    def command(self, power: float) -> PointValues:
        values = {"WSetMod": self.mode, self.setpoint: self._level(power), self.switch: _ENABLED}
        return self._implemented(values)

    def owners(self, found: PointValues) -> PointValues:
        return found | self.off if self._could_be_ours(found) else found

    def _implemented(self, values: PointValues) -> PointValues:
        return {name: value for name, value in values.items() if name in self.names}


class PercentSetpoint(WattSetpoint):
    setpoint, twin, mode = "WSetPct", "WSetPctRvrt", _PERCENT

    @property
    def lacks(self) -> list[str]:
        return super().lacks or ["a WMax for WSetPct"] * (not self.watts_per_unit())

    def watts_per_unit(self) -> float:
        ratings = self._points.values(702, "WMax", "WMaxRtg")
        return (ratings.get("WMax") or ratings.get("WMaxRtg") or 0.0) / 100


class RateWindow(SunSpecControls):
    """The battery may go from -InWRte to OutWRte, so a closed window is a setpoint."""

    model, setpoint, switch, timer = 124, "OutWRte", "StorCtl_Mod", "InOutWRte_RvrtTms"
    twin = "InWRte"
    _last: float | None = None  # OutWRte as it was written; the device may not show that yet

    @property
    def lacks(self) -> list[str]:
        present = {*self.names, *self._points.values(124, "WChaMax")}
        return [*super().lacks, *(name for name in ("InWRte", "WChaMax") if name not in present)]

    def watts_per_unit(self) -> float:
        return self._points.values(124, "WChaMax").get("WChaMax", 0.0) / 100

    def command(self, power: float) -> PointValues:
        rate = min(max(self._level(power), -100), 100)
        return self.ordered({"OutWRte": rate, "InWRte": -rate, self.switch: _BOTH_LIMITS})

    def owners(self, found: PointValues) -> PointValues:
        closed = found.get(self.switch) == _BOTH_LIMITS and found["OutWRte"] == -found["InWRte"]
        if closed and self._could_be_ours(found):
            return found | {"InWRte": 100.0, "OutWRte": 100.0} | self.off
        return found

    def ordered(self, values: PointValues) -> PointValues:
        """Devices refuse a window whose ends cross, so the end that opens it goes first."""
        last = self.read(["OutWRte"]).get("OutWRte", 100) if self._last is None else self._last
        first = "InWRte" if values["OutWRte"] < last else "OutWRte"
        return {first: values[first]} | values

    def write(self, name: str, value: float) -> float:
        value = super().write(name, value)
        if name == self.setpoint:
            self._last = value
        return value


def find_controls(points: SunSpecPoints, settings: SunSpecSettings) -> SunSpecControls | str:
    """The best way that the unit has, or why there is none."""
    numbers = (settings.model,) if settings.model else (704, 124)
    causes: dict[int, list[str]] = {}
    for kind in (WattSetpoint, RateWindow, PercentSetpoint):
        if kind.model in numbers and kind.model in points.numbers:
            controls = kind(points, settings)
            if not (lacks := controls.lacks):
                return controls
            causes.setdefault(kind.model, []).extend(lacks)
    if not causes:
        found = ", ".join(map(str, points.numbers))
        return f"has no model {' or '.join(map(str, numbers))}, only {found}"
    listed = (f"model {n} lacks {', '.join(dict.fromkeys(lacks))}" for n, lacks in causes.items())
    advice = "leave the setting model out" if settings.model else "enable its Modbus control"
    return f"has no setpoint: {'; '.join(listed)}; {advice}"
