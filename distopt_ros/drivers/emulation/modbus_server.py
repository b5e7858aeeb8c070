"""A Modbus TCP server with the four functions that the drivers use."""

import asyncio
import struct
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress

from distopt_ros.drivers.ports import claim

_READ_HOLDING, _READ_INPUT, _WRITE_ONE, _WRITE_MANY = 3, 4, 6, 16
_BAD_FUNCTION, _BAD_ADDRESS, _BAD_VALUE, _NO_SUCH_UNIT = 1, 2, 3, 11


class Bank(ABC):
    """One unit's registers. A KeyError is a bad address, and a ValueError a bad value."""

    def __init__(self) -> None:
        self.holding: dict[int, bytes] = {}
        self.inputs: dict[int, bytes] = {}
        self.writable: set[int] = set()

    @abstractmethod
    def tick(self) -> None:
        """Let timers run out, and bring the measurements up to date."""

    @abstractmethod
    def written(self, addresses: range) -> None: ...

    def load(self, address: int, count: int, inputs: bool = False) -> bytes:
        table = self.inputs if inputs else self.holding
        return b"".join(table[address + k] for k in range(count))

    def store(self, address: int, data: bytes, inputs: bool = False) -> None:
        table = self.inputs if inputs else self.holding
        table.update({address + k: data[2 * k : 2 * k + 2] for k in range(len(data) // 2)})

    def write(self, address: int, data: bytes) -> None:
        addresses = range(address, address + len(data) // 2)
        if not self.writable.issuperset(addresses):
            raise KeyError(address)
        before = self.load(address, len(addresses))
        self.store(address, data)
        try:
            self.written(addresses)
        except ValueError:
            self.store(address, before)
            raise


@asynccontextmanager
async def serve_modbus(host: str, port: int, banks: Mapping[int, Bank]) -> AsyncIterator[None]:
    clients: set[asyncio.StreamWriter] = set()

    async def attend(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        clients.add(writer)
        with suppress(EOFError, OSError, ValueError, IndexError, asyncio.CancelledError):
            while True:
                number, _, length, unit = struct.unpack(">HHHB", await reader.readexactly(7))
                answer = _answer(banks.get(unit), await reader.readexactly(length - 1))
                writer.write(struct.pack(">HHHB", number, 0, len(answer) + 1, unit) + answer)
                await writer.drain()
        clients.discard(writer)
        writer.close()

    server = await asyncio.start_server(attend, sock=claim(host, port, "emulated Modbus devices"))
    try:
        yield
    finally:
        server.close()
        for client in list(clients):
            client.close()


def _answer(bank: Bank | None, request: bytes) -> bytes:
    function = request[0]
    if bank is None:
        return _refusal(function, _NO_SUCH_UNIT)
    if function not in (_READ_HOLDING, _READ_INPUT, _WRITE_ONE, _WRITE_MANY):
        return _refusal(function, _BAD_FUNCTION)
    try:
        address, count = struct.unpack(">HH", request[1:5])
        bank.tick()
        if function == _WRITE_ONE:
            bank.write(address, request[3:5])
        elif function == _WRITE_MANY and len(request) == 6 + 2 * count:
            bank.write(address, request[6:])
        elif function != _WRITE_MANY and 1 <= count <= 125:
            return bytes([function, 2 * count]) + bank.load(address, count, function == _READ_INPUT)
        else:
            return _refusal(function, _BAD_VALUE)
    except KeyError:
        return _refusal(function, _BAD_ADDRESS)
    except (ValueError, struct.error):
        return _refusal(function, _BAD_VALUE)
    return request[:5]


def _refusal(function: int, code: int) -> bytes:
    return bytes([function | 0x80, code])
