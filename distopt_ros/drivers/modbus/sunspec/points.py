"""A unit's SunSpec models, read and written by the point. Values have their scale factors in."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from sunspec2.modbus.client import SunSpecModbusClientDevice

from distopt_ros.drivers.link import RefusedError
from distopt_ros.drivers.modbus.gateway import ModbusUnit, RejectedError


class SunSpecPoints(SunSpecModbusClientDevice):
    def __init__(self, unit: ModbusUnit) -> None:
        super().__init__()
        self.read, self.write = unit.read, unit.write
        with suppress(RejectedError):  # The scan would take silence for a wrong address.
            self.read(self.base_addr_list[0], 2)
        self._ended = False
        try:
            self.scan(self._go_on, connect=False, full_model_read=False)
        except Exception as error:
            # Some lists have no end marker: zeros follow the last model, or no register at all.
            if not (self.models and (self._ended or isinstance(error, RejectedError))):
                raise

    @property
    def numbers(self) -> list[int]:
        return [key for key in self.models if isinstance(key, int)]

    def values(self, number: int, *names: str) -> dict[str, Any]:
        """Those that are implemented. One request brings their scale factors, which can change."""
        if number not in self.models:
            return {}
        return self._rows(number, [self.models[number][0]], names)[0]

    def rows(self, number: int, group: str, *names: str) -> list[dict[str, Any]]:
        """The same for each instance of a repeating group."""
        if number not in self.models:
            return []
        return self._rows(number, self.models[number][0].groups.get(group) or [], names)

    def step(self, number: int, name: str) -> float:
        """What one count of a point is worth now."""
        if (point := self.models[number][0].points[name]).sf:
            self.values(number, name)
        if (step := _step(point)) is None:
            raise RefusedError(f"{name} has no scale factor")
        return step

    def put(self, number: int, name: str, counts: int) -> None:
        point = self.models[number][0].points[name]
        point.value = counts
        try:
            point.write()
        except RejectedError as error:
            raise RefusedError(f"{name}: {error}") from None

    def _go_on(self, progress: str) -> bool:
        self._ended = progress.endswith(" 0")
        return not self._ended

    def _rows(self, number: int, groups: list[Any], names: Sequence[str]) -> list[dict[str, Any]]:
        model = self.models[number][0]
        wanted = [group.points[name] for group in groups for name in names]
        self._fetch(model, [*wanted, *(model.points[point.sf] for point in wanted if point.sf)])
        rows = [{name: _value(group.points[name]) for name in names} for group in groups]
        return [{name: value for name, value in row.items() if value is not None} for row in rows]

    def _fetch(self, model: Any, points: list[Any]) -> None:
        for point in points:
            point.set_value(None, dirty=False)
        points = [point for point in points if point.offset + point.len <= model.model_len + 2]
        if not points:
            return
        start = min(point.offset for point in points)
        count = max(point.offset + point.len for point in points) - start
        try:
            data = self.read(model.model_addr + start, count)
        except RejectedError:
            # Some devices refuse a range for the sake of one point that they lack.
            for point in points if len(points) > 1 else ():
                self._fetch(model, [point])
            return
        for point in points:
            point.set_mb(data[2 * (point.offset - start) :], dirty=False)


def _value(point: Any) -> Any:
    if point.value is None or not point.sf:
        return point.value
    return (step := _step(point)) and point.value * step


def _step(point: Any) -> float | None:
    """pysunspec2 would take a missing scale factor for 1."""
    exponent = point.model.points[point.sf].value if point.sf else 0
    return None if exponent is None or abs(exponent) > 10 else 10.0**exponent
