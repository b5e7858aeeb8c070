"""One Modbus TCP connection for all the units at an address, since many gateways allow no more."""

import asyncio
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from sunspec2.modbus import modbus

from distopt_ros.drivers.link import RefusedError
from distopt_ros.drivers.modbus.settings import Address, Register

_Result = TypeVar("_Result")
_BUSY = (5, 6)
_UNREACHED = (10, 11)  # a gateway's words for a unit that is silent


class RejectedError(RefusedError):
    """The unit answered with a Modbus exception, and would do so again."""


class Gateway(modbus.ModbusClientTCP):
    """pysunspec2's blocking client, on a thread of its own."""

    def __init__(self, address: Address) -> None:
        super().__init__(ipaddr=address.host, ipport=address.port)
        self.thread = ThreadPoolExecutor(1)
        self.users: set[object] = set()

    def write_many(self, address: int, data: bytes) -> None:
        self._write(address, data)  # `write` would choose function 6 for a single register.


_GATEWAYS: WeakValueDictionary[str, Gateway] = WeakValueDictionary()
_FINDING = threading.Lock()


class ModbusUnit:
    """`read` and `write` block, so in an event loop they belong inside a job for `run`."""

    def __init__(
        self,
        address: Address,
        patience: float,
        connection: str,
        function: int = modbus.FUNC_WRITE_SINGLE,
    ) -> None:
        self._number, self._patience = address.unit, patience
        self._singly = function == modbus.FUNC_WRITE_SINGLE  # which function is tried first
        with _FINDING:
            self._gateway = _GATEWAYS.setdefault(connection, Gateway(address))

    async def run(self, job: Callable[..., _Result], *arguments: object) -> _Result:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._gateway.thread, job, *arguments)

    def wait_for(self, job: Callable[..., _Result], *arguments: object) -> _Result:
        """As `run`, for a thread that may block."""
        return self._gateway.thread.submit(job, *arguments).result()

    def join(self) -> None:
        self._gateway.users.add(self)

    def leave(self) -> None:
        self._gateway.users.discard(self)
        if not self._gateway.users:
            self._gateway.disconnect()

    def read(self, address: int, count: int, function: int = modbus.FUNC_READ_HOLDING) -> bytes:
        data = self._request(self._gateway.read, address, count, function)
        if len(data) != 2 * count:
            self._gateway.disconnect()
            raise ConnectionError("its answer has the wrong length")
        return data

    def read_register(self, register: Register) -> bytes:
        function = modbus.FUNC_READ_INPUT if register.table == "input" else modbus.FUNC_READ_HOLDING
        return self.read(register.address, register.size, function)

    def write(self, address: int, data: bytes) -> None:
        """Some devices take only function 6, and some only 16. A failure turns to the other."""
        gateway = self._gateway
        for last in (False, True) if len(data) == 2 else (True,):
            send = gateway.write if self._singly else gateway.write_many
            try:
                return self._request(send, address, data)
            except (RejectedError, TimeoutError) as error:
                self._singly ^= len(data) == 2
                if last or isinstance(error, TimeoutError):
                    raise
        return None

    def _request(self, send: Callable[..., Any], *arguments: object) -> Any:
        gateway, deadline = self._gateway, time.monotonic() + self._patience
        while True:
            try:
                if not gateway.is_connected():
                    gateway.connect(self._patience)
                gateway.slave_id = self._number
                gateway.socket.settimeout(self._patience)
                return send(*arguments)
            except modbus.ModbusClientException as error:
                code = int(re.findall(r"\d+", str(error))[0])  # The library keeps only a text.
                if code not in (*_BUSY, *_UNREACHED):
                    raise RejectedError(f"Modbus exception {code} at {arguments[0]}") from None
                if code in _UNREACHED or time.monotonic() > deadline:
                    raise ConnectionError(f"Modbus exception {code}") from None
                time.sleep(0.05)
            except Exception as error:
                # The client numbers no request, so a late answer would pass for the next one.
                gateway.disconnect()
                if isinstance(error, modbus.ModbusClientTimeout):
                    raise TimeoutError from error
                raise
