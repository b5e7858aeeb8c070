"""Reads and writes one controller's properties through bacpypes3."""

import asyncio
from collections.abc import Awaitable
from typing import Any

from bacpypes3.apdu import AbortPDU, ErrorRejectAbortNack
from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import Null

from distopt_ros.drivers.bacnet.settings import BacnetSettings
from distopt_ros.drivers.link import RefusedError

_VALUE = "present-value"
_FLAGS = ("in alarm", "in fault", "overridden", "out of service")  # the bits of status-flags


class BacnetClient:
    def __init__(self, settings: BacnetSettings) -> None:
        self._settings, self._address = settings, IPv4Address(f"{settings.host}:{settings.port}")
        identity = DeviceObject(
            objectIdentifier=("device", 4194302),
            objectName="distopt",
            apduTimeout=round(500 * settings.patience),
            numberOfApduRetries=1,
        )
        local = IPv4Address(f"{settings.local_host}/32:{settings.local_port}")
        self._application = NormalApplication(identity, local)

    async def read(self, point: str, name: str = _VALUE, index: int | None = None) -> Any:
        return await self._ask(
            point, self._application.read_property(self._address, point, name, index)
        )

    async def optional(self, point: str, name: str, index: int | None = None) -> Any:
        try:
            return await self.read(point, name, index)
        except RefusedError:
            return None

    async def trouble(self, point: str) -> str:
        """Why the point's value is not what the hardware does. An alarm is no such reason."""
        flags = list(await self.optional(point, "status-flags") or ())
        return next((words for words, on in zip(_FLAGS[1:], flags[1:], strict=False) if on), "")

    async def priorities(self, point: str) -> list[int] | None:
        """Those that hold a value; None if the point has no priority array."""
        if slots := await self.optional(point, "priority-array"):
            return [n for n, slot in enumerate(slots, start=1) if slot.null is None]
        own = self._settings.priority  # A small controller may give it only slot by slot.
        if (slot := await self.optional(point, "priority-array", own)) is None:
            return None
        return [own] * (slot.null is None)

    async def write(self, point: str, value: float | None) -> None:
        """None is Null, which gives the bridge's priority up."""
        request = self._application.write_property(
            self._address,
            point,
            _VALUE,
            Null(()) if value is None else value,
            priority=self._settings.priority,
        )
        await self._ask(point, request)

    def close(self) -> None:
        self._application.close()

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
