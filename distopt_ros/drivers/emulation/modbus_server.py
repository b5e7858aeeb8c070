"""A Modbus TCP server with the four functions that the drivers use."""

import asyncio
import math
import struct
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from time import monotonic

from distopt_ros.drivers.emulation.plant import Plant
from distopt_ros.drivers.ports import claim
from distopt_ros.drivers.quirks import LATE, RESTING

_READ_HOLDING, _READ_INPUT, _WRITE_ONE, _WRITE_MANY = 3, 4, 6, 16
_BAD_FUNCTION, _BAD_ADDRESS, _BAD_VALUE, _NO_SUCH_UNIT = 1, 2, 3, 11


class Bank(ABC):
    """One unit's registers. A KeyError is a bad address, and a ValueError a bad value."""

    def __init__(self, plant: Plant, quirks: Iterable[str]) -> None:
        self.plant, self.quirks = plant, set(quirks)
        self.holding: dict[int, bytes] = {}
        self.inputs: dict[int, bytes] = {}
        self.writable: set[int] = set()
        self.setpoints: set[int] = set()  # the first address of each
        self.ignored: set[int] = set()
        self._late: deque[tuple[float, int, bytes]] = deque()
        self._changed_at: dict[int, float] = {}

    @property
    def blank(self) -> bool:
        return "blank_power" in self.quirks and self.plant.lapsing

    def tick(self) -> None:
        while self._late and self._late[0][0] <= monotonic():
            with suppress(ValueError):
                self._apply(*self._late.popleft()[1:])
        self.update()

    def follow(self, power: float | None) -> None:
        self.plant.follow(power and (-power if "reversed_sign" in self.quirks else power))

    @abstractmethod
    def update(self) -> None:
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
        if not self.writable.issuperset(range(address, address + len(data) // 2)):
            raise KeyError(address)
        if "late_writes" in self.quirks:
            self._late.append((monotonic() + LATE, address, data))
        else:
            self._apply(address, data)

    def _apply(self, address: int, data: bytes) -> None:
        addresses = range(address, address + len(data) // 2)
        before = self.load(address, len(addresses))
        if address in self.ignored:
            return
        if address in self.setpoints and data != before and self.plant.target is not None:
            rested = monotonic() - self._changed_at.get(address, -math.inf) >= RESTING
            if "needs_rest" in self.quirks and not rested:
                return
            self._changed_at[address] = monotonic()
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
        if clients and any("one_connection" in bank.quirks for bank in banks.values()):
            writer.close()
            return
        clients.add(writer)
        with suppress(EOFError, OSError, ValueError, IndexError, asyncio.CancelledError):
            while True:
                number, _, length, unit = struct.unpack(">HHHB", await reader.readexactly(7))
                bank = banks.get(unit)
                if bank and "flaky_link" in bank.quirks and bank.plant.lapsing:
                    break
                answer = _answer(bank, await reader.readexactly(length - 1))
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
    bank.plant.attended_at = monotonic()
    writes = (_WRITE_MANY,) if "function_16_only" in bank.quirks else (_WRITE_ONE, _WRITE_MANY)
    if function not in (_READ_HOLDING, _READ_INPUT, *writes):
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
