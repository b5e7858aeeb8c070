"""On/off loads behind one BACnet/IP controller, and their meters."""

import asyncio
from collections.abc import Awaitable
from typing import Any

from bacpypes3.apdu import AbortPDU, ErrorRejectAbortNack
from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import Null

from distopt_ros.drivers.bacnet.settings import BacnetSettings
from distopt_ros.drivers.group import Group
from distopt_ros.drivers.link import Link, RefusedError
from distopt_ros.drivers.ports import claim
from distopt_ros.grid.devices import Device, Driver, Reading, Rotation

_VALUE = "present-value"


def open_device(device: Device, settings: BacnetSettings, writes: bool) -> Driver:
    # bacpypes3 would share a taken port, or try a wrong address for ever, without a word.
    claim(settings.local_host, settings.local_port, "BACnet", udp=True).close()
    return Group(device, [ControllerLink(device, settings)], settings, writes)


class ControllerLink(Link):
    reverts = False  # The priority array has no timeout.

    def __init__(self, device: Device, settings: BacnetSettings) -> None:
        self.name = f"{settings.host}:{settings.port}"
        self._device, self._settings = device, settings
        self._address = IPv4Address(self.name)
        self._rotation = Rotation(0)
        self._stuck: dict[int, bool] = {}  # the state of each unit that did not follow
        self._beat = 0
        self._application: Any = None

    async def connect(self) -> None:
        settings = self._settings
        identity = DeviceObject(
            objectIdentifier=("device", 4194302),
            objectName="distopt",
            apduTimeout=round(500 * settings.patience),
            numberOfApduRetries=1,
        )
        local = IPv4Address(f"{settings.local_host}/32:{settings.local_port}")
        self._application = NormalApplication(identity, local)
        await self._survey()

    async def poll(self) -> Reading:
        device, settings = self._device, self._settings
        drawn = sum([float(await self._read(meter)) for meter in settings.meter])
        on = sum(self._stuck.values())
        low = device.p_min + (len(self._stuck) - on) * device.resolution
        stuck = " and ".join(settings.points[unit] for unit in sorted(self._stuck))
        return Reading(
            settings.meter_baseline - settings.meter_scale * drawn,
            low,
            max(device.p_max - on * device.resolution, low),
            stuck and f"does not let the bridge switch {stuck}",
        )

    async def write(self, power: float) -> None:
        settings, rotation = self._settings, self._rotation
        if settings.heartbeat:
            self._beat = self._beat % 65535 + 1
            await self._write(settings.heartbeat, float(self._beat))
        running = round((self._device.p_max - power) / self._device.resolution)
        for unit, state in list(self._stuck.items()):
            if await self._switch(unit, not state):
                (rotation.off if state else rotation.on).append(unit)
        rotation.run(running - sum(self._stuck.values()))
        for queue, state in ((rotation.off, False), (rotation.on, True)):  # Off first: no peak.
            for unit in list(queue):
                if not await self._switch(unit, state):
                    queue.remove(unit)

    async def release(self) -> None:
        refusals = []
        for point in self._settings.points:
            try:
                await self._write(point, Null(()))
            except RefusedError as error:
                refusals.append(error)
        self._stuck = {}
        await self._survey()
        if len(refusals) == len(self._settings.points):
            raise refusals[0]

    async def disconnect(self) -> None:
        self._application.close()

    async def _survey(self) -> None:
        """Start from the units that run now, so that as few as possible are switched."""
        self._rotation = Rotation(0)
        for unit, point in enumerate(self._settings.points):
            state = bool(await self._read(point))
            if unit not in self._stuck:
                (self._rotation.on if state else self._rotation.off).append(unit)

    async def _switch(self, unit: int, state: bool) -> bool:
        """A write that a stronger priority hides is acknowledged too, so read it back."""
        point = self._settings.points[unit]
        try:
            await self._write(point, int(state))
            accepted = True
        except RefusedError:
            accepted = False
        actual = bool(await self._read(point))
        if accepted and actual == state:
            self._stuck.pop(unit, None)
        else:
            self._stuck[unit] = actual
        return unit not in self._stuck

    async def _read(self, point: str) -> Any:
        return await self._ask(point, self._application.read_property(self._address, point, _VALUE))

    async def _write(self, point: str, value: object) -> None:
        priority = self._settings.priority
        request = self._application.write_property(
            self._address, point, _VALUE, value, priority=priority
        )
        await self._ask(point, request)

    async def _ask(self, point: str, request: Awaitable[Any]) -> Any:
        async def guarded() -> Any:
            try:
                return await request
            except ErrorRejectAbortNack as error:  # No Exception: it would end the event loop.
                return error

        # bacpypes3 fails with a traceback if it times out a request that was cancelled.
        answer = await asyncio.wait_for(asyncio.shield(guarded()), self._settings.patience)
        if isinstance(answer, AbortPDU) and "no-response" in str(answer):
            raise TimeoutError
        if isinstance(answer, ErrorRejectAbortNack | str):
            raise RefusedError(f"{point}: {answer}")
        return answer
