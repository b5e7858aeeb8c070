"""A simulated building controller: on/off points, their meter and a heartbeat watch."""

import asyncio
import math
from collections.abc import Collection, Sequence
from functools import partial
from time import monotonic
from typing import Any

from bacpypes3.basetypes import PriorityValue
from bacpypes3.errors import PropertyError
from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local import analog, binary
from bacpypes3.local.cmd import Commandable
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import Null

from distopt_ros.drivers.bacnet.settings import OPERATOR, BacnetSettings
from distopt_ros.drivers.emulation.plant import Plant
from distopt_ros.drivers.ports import claim
from distopt_ros.drivers.quirks import LATE

_OF_THE_FIRST = {"no_priority_array", "rejects_null", "overridden"}


class _Quirky:
    _quirks: Collection[str] = ()

    async def read_property(self, attr: Any, index: int | None = None) -> Any:
        if "no_priority_array" in self._quirks and str(attr) == "priority-array":
            raise PropertyError("unknownProperty")
        return await super().read_property(attr, index)  # type: ignore[misc]

    async def write_property(self, attr: Any, value: Any, *rest: Any) -> None:
        if isinstance(value, Null) and "rejects_null" in self._quirks:
            raise PropertyError("invalidDataType")
        if isinstance(value, Null) and "no_priority_array" in self._quirks:
            return
        write = partial(super().write_property, attr, value, *rest)  # type: ignore[misc]
        if "late_writes" in self._quirks:
            asyncio.get_running_loop().call_later(LATE, lambda: asyncio.ensure_future(write()))
        else:
            await write()


class _Output(_Quirky, binary.BinaryOutputObject):
    pass


class _Value(_Quirky, Commandable, binary.BinaryValueObject):
    pass


class _Application(NormalApplication):
    deaf, asked_at = False, -math.inf

    async def indication(self, apdu: Any) -> None:
        self.asked_at = monotonic()
        if not self.deaf:
            await super().indication(apdu)


_CLASSES = {
    "binary-output": _Output,
    "binary-value": _Value,
    "analog-input": analog.AnalogInputObject,
    "analog-value": analog.AnalogValueObject,
}


class EmulatedController:
    """Every other unit runs by itself. Given `meter_baseline`, they all cycle to make that up."""

    def __init__(self, plants: Sequence[Plant], settings: BacnetSettings) -> None:
        self.plants, self._settings = plants, settings
        self.quirks = quirks = set(settings.quirks)
        claim(settings.host, settings.port, "an emulated BACnet controller", udp=True).close()
        identity = DeviceObject(objectIdentifier=("device", settings.port), objectName="simulated")
        address = IPv4Address(f"{settings.host}/32:{settings.port}")
        self._application = _Application(identity, address)
        own = 1 if "all_running" in quirks else 0 if "none_running" in quirks else None
        self.switches = [
            self._add(name, k % 2 if own is None else own) for k, name in enumerate(settings.points)
        ]
        for k, switch in enumerate(self.switches):
            switch._quirks = quirks - _OF_THE_FIRST if k else quirks
        if "overridden" in quirks:
            self.switches[0].priorityArray[OPERATOR - 1] = PriorityValue(enumerated=1)
        self._cycling = settings.meter_baseline is not None and own is None
        for plant, switch in zip(plants, self.switches, strict=True):
            plant.begin_at(self._power(plant, switch))
        fault = {"reliability": "noSensor"} if "meter_fault" in quirks else {}
        self._meters = [self._add(name, 0.0, **fault) for name in settings.meter]
        self._heartbeat = self._add(settings.heartbeat, 0.0) if settings.heartbeat else None
        self._beat, self._expiry = 0.0, math.inf
        self.tick()

    def tick(self) -> None:
        settings = self._settings
        self._application.deaf = "flaky_link" in self.quirks and self.plants[0].lapsing
        self.plants[0].attended_at = self._application.asked_at
        if self._heartbeat is not None and self._heartbeat.presentValue != self._beat:
            self._beat = self._heartbeat.presentValue
            self._expiry = monotonic() + settings.timeout
        if monotonic() >= self._expiry:
            self._expiry = math.inf
            for switch in self.switches:
                switch.priorityArray[settings.priority - 1] = PriorityValue(null=())
        for plant, switch in zip(self.plants, self.switches, strict=True):
            plant.follow(self._power(plant, switch))
        drawn = settings.meter_baseline
        if drawn is None:
            drawn = sum(plant.device.p_max for plant in self.plants)
        drawn -= sum(plant.read().power for plant in self.plants)
        for meter in self._meters:
            meter.presentValue = drawn / settings.meter_scale / len(self._meters)

    def close(self) -> None:
        self._application.close()

    def _power(self, plant: Plant, switch: Any) -> float | None:
        if self._cycling and not switch.currentCommandPriority.unsigned:
            return None
        return plant.device.p_min if switch.presentValue else plant.device.p_max

    def _add(self, name: str, value: float, **more: str) -> Any:
        kind = _CLASSES[name.partition(",")[0]]
        point = kind(objectIdentifier=name, objectName=name, presentValue=value, **more)
        self._application.add_object(point)
        return point
