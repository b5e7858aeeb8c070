"""A simulated building controller: on/off points, their meter and a heartbeat watch."""

import math
from collections.abc import Sequence
from time import monotonic
from typing import Any

from bacpypes3.basetypes import PriorityValue
from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local import analog, binary
from bacpypes3.local.cmd import Commandable
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import IPv4Address

from distopt_ros.drivers.bacnet.settings import BacnetSettings
from distopt_ros.drivers.emulation.plant import Plant
from distopt_ros.drivers.ports import claim


class _Switch(Commandable, binary.BinaryValueObject):
    pass


_CLASSES = {
    "binary-output": binary.BinaryOutputObject,
    "binary-value": _Switch,
    "analog-input": analog.AnalogInputObject,
    "analog-value": analog.AnalogValueObject,
}


class EmulatedController:
    """A unit that nobody commands cycles by itself, so it draws its baseline on average."""

    def __init__(self, plants: Sequence[Plant], settings: BacnetSettings) -> None:
        self.plants, self._settings = plants, settings
        claim(settings.host, settings.port, "an emulated BACnet controller", udp=True).close()
        identity = DeviceObject(objectIdentifier=("device", settings.port), objectName="simulated")
        address = IPv4Address(f"{settings.host}/32:{settings.port}")
        self._application = NormalApplication(identity, address)
        self.switches = [self._add(name, k % 2) for k, name in enumerate(settings.points)]
        self._meters = [self._add(name, 0.0) for name in settings.meter]
        self._heartbeat = self._add(settings.heartbeat, 0.0) if settings.heartbeat else None
        self._beat, self._expiry = 0.0, math.inf
        self.tick()

    def tick(self) -> None:
        settings = self._settings
        if self._heartbeat is not None and self._heartbeat.presentValue != self._beat:
            self._beat = self._heartbeat.presentValue
            self._expiry = monotonic() + settings.timeout
        if monotonic() >= self._expiry:
            self._expiry = math.inf
            for switch in self.switches:
                switch.priorityArray[settings.priority - 1] = PriorityValue(null=())
        for plant, switch in zip(self.plants, self.switches, strict=True):
            power = plant.device.p_min if switch.presentValue else plant.device.p_max
            plant.follow(power if switch.currentCommandPriority.unsigned else None)
        drawn = settings.meter_baseline - sum(plant.read().power for plant in self.plants)
        for meter in self._meters:
            meter.presentValue = drawn / settings.meter_scale / len(self._meters)

    def close(self) -> None:
        self._application.close()

    def _add(self, name: str, value: float) -> Any:
        kind = _CLASSES[name.partition(",")[0]]
        point = kind(objectIdentifier=name, objectName=name, presentValue=value)
        self._application.add_object(point)
        return point
