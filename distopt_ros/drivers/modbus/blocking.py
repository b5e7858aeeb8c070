"""A link on pysunspec2's blocking Modbus client, which gets a thread of its own."""

import asyncio
from abc import abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP
from sunspec2.modbus.modbus import ModbusClientException, ModbusClientTimeout

from distopt_ros.drivers.link import Link, RefusedError
from distopt_ros.drivers.modbus.settings import Address
from distopt_ros.drivers.settings import NetworkSettings
from distopt_ros.grid.devices import Reading


class ModbusLink(Link):
    def __init__(self, address: Address, settings: NetworkSettings) -> None:
        self.name = str(address)
        self.client = SunSpecModbusClientDeviceTCP(
            address.unit, address.host, address.port, timeout=settings.patience
        )
        self._thread = ThreadPoolExecutor(1)

    def discover(self) -> None:
        """Learn what the device offers, once for each connection."""

    @abstractmethod
    def measure(self) -> Reading: ...

    @abstractmethod
    def control(self, power: float | None) -> None:
        """None releases the device."""

    async def connect(self) -> None:
        await self._call(self.client.connect)
        await self._call(self.discover)

    async def poll(self) -> Reading:
        return await self._call(self.measure)

    async def write(self, power: float | None) -> None:
        try:
            await self._call(self.control, power)
        except ModbusClientException as error:
            raise RefusedError(error) from error

    async def release(self) -> None:
        await self.write(None)

    async def disconnect(self) -> None:
        # The client numbers no request, so on an old socket a late answer would pass for the next.
        await self._call(self.client.disconnect)

    async def _call(self, function: Callable[..., Any], *arguments: object) -> Any:
        try:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._thread, function, *arguments)
        except ModbusClientTimeout as error:
            raise TimeoutError from error
