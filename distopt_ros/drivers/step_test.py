"""For commissioning: hold a device at its baseline, move it a little, and watch its meter."""

import statistics
from collections.abc import Callable, Sequence
from time import monotonic, sleep
from typing import NamedTuple

from distopt_ros.drivers.survey import UnitView, survey
from distopt_ros.grid.devices import Device, Driver, attainable
from distopt_ros.grid.devices.shares import nearest_to
from distopt_ros.grid.resources.loads import SwitchedLoad

PART = 0.1  # of a unit's range, by default
_STEADY = 2.0  # s for which a meter must hold its value
_Trace = list[tuple[float, list[UnitView]]]


class Response(NamedTuple):
    step: float  # kW
    sign: int | None = None  # 1 if the meter moved with the command, and -1 if against it
    delay: float | None = None  # s until it showed half of its move
    gain: float | None = None  # the size of its move, over the step's
    fault: str = ""


class StepTest:
    """It releases the device however it ends. `size` is in kW for each unit."""

    def __init__(self, device: Device, driver: Driver, size: float | None, grace: float) -> None:
        self._device, self._driver, self._size, self._grace = device, driver, size, grace
        self._began = monotonic()

    def run(self) -> list[Response]:
        device, units = self._device, self._survey()
        rest, moved = self._commands(units)
        if rest == moved:
            return [
                Response(0.0, fault=unit.reading.fault or "has no room to move") for unit in units
            ]
        try:
            before = self._watch(rest, device.delay + self._grace, lambda _: False)
            levels = [_level(before, k) for k in range(len(units))]
            after = self._watch(
                moved,
                3 * device.delay + 2 * self._grace + _STEADY,
                lambda trace: all(
                    _has_settled(trace, k, levels[k], step)
                    for k, step in enumerate(_steps(before, trace, moved - rest))
                ),
            )
        finally:
            self._driver.release(self._now())
        steps = _steps(before, after, moved - rest)
        return [_response(after, k, levels[k], step) for k, step in enumerate(steps)]

    def _commands(self, units: Sequence[UnitView]) -> tuple[float, float]:
        """Its rest, and a move from it: upward, unless there is more room for it downward."""
        device = self._device
        free = [unit.reading for unit in units if unit.reading.p_min < unit.reading.p_max]
        if not free:
            return 0.0, 0.0
        low = sum(unit.reading.p_min for unit in units)
        high = sum(unit.reading.p_max for unit in units)
        rest = sum(nearest_to(unit.reading[1:3], device.fallen_back / len(units)) for unit in units)
        size = self._size or PART * (device.p_max - device.p_min) / device.count
        if isinstance(
            device.resource, SwitchedLoad
        ):  # Whole units, and its link knows which make the baseline.
            size = device.resolution * max(round(size / device.resolution), 1)
        else:
            rest = attainable(device, rest)
            size = max(size * device.count * len(free) / len(units), device.resolution)
        upward = high - rest >= min(size, rest - low)
        return rest, min(rest + size, high) if upward else max(rest - size, low)

    def _watch(self, power: float, seconds: float, enough: Callable[[_Trace], bool]) -> _Trace:
        began, trace = monotonic(), []
        self._driver.command(power, self._now())
        while True:
            sleep(0.05)
            trace.append((monotonic() - began, self._survey()))
            if trace[-1][0] >= seconds or enough(trace):
                return trace

    def _survey(self) -> list[UnitView]:
        return survey(self._device, self._driver, self._now())

    def _now(self) -> float:
        return monotonic() - self._began


def _steps(before: _Trace, after: _Trace, whole: float) -> list[float]:
    """Each unit's own. It is the first that it was given, since it may refuse that later."""
    if len(units := before[-1][1]) == 1:
        return [whole]
    steps = []
    for k, unit in enumerate(units):
        moves = ((seen[k].told or 0.0) - (unit.told or 0.0) for _, seen in after)
        steps.append(next(filter(None, moves), 0.0))
    return steps


def _latest(trace: _Trace, k: int, seconds: float) -> list[float]:
    return [units[k].reading.power for time, units in trace if time >= trace[-1][0] - seconds]


def _level(trace: _Trace, k: int) -> float:
    return statistics.median(_latest(trace, k, min(_STEADY, trace[-1][0] / 3)))


def _has_settled(trace: _Trace, k: int, level: float, step: float) -> bool:
    moves = [abs(power - level) for power in _latest(trace, k, _STEADY)]
    steady = min(moves) >= 0.3 * abs(step) and max(moves) - min(moves) <= 0.05 * abs(step)
    return trace[-1][0] >= _STEADY and (steady or not step)


def _response(trace: _Trace, k: int, level: float, step: float) -> Response:
    last = trace[-1][1][k].reading
    if last.p_min == last.p_max:
        return Response(step, fault=last.fault)
    if not step:
        return Response(step, fault="was not moved; give a larger --step-size")
    move = _level(trace, k) - level
    if (gain := abs(move / step)) < 0.2:
        cause = f"it {last.fault}" if last.fault else "check that it takes remote commands"
        return Response(step, gain=gain, fault=f"did not move; {cause}")
    delay = next(time for time, units in trace if (units[k].reading.power - level) / move >= 0.5)
    sign, fault = 1 if move / step > 0 else -1, ""
    if sign < 0:
        fault = (
            "moved the wrong way; see its display for whether the command or the meter is reversed"
        )
    elif not 0.7 <= gain <= 1.3:
        fault = f"gave {gain:.0%} of the step; check the scales and the ratings in its entry"
    return Response(step, sign, delay, gain, fault)
