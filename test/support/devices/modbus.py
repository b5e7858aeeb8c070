"""Registers behind pymodbus, a Modbus stack that shares no code with the drivers."""

import asyncio
import struct
from contextlib import contextmanager

from support.devices.driving import LOOPBACK, event_loop, free_port

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

MISSING = {"H": 0xFFFF, "h": -0x8000, "I": 0xFFFFFFFF, "i": -0x80000000}
# Each model's length, and its points' offsets, formats and first values. None is not implemented.
MODELS = {
    1: (66, {}),
    103: (50, {"W": (14, "h", 0), "W_SF": (15, "h", 0)}),
    124: (
        24,
        {
            "WChaMax": (2, "H", 500),
            "StorCtl_Mod": (5, "H", 0),
            "ChaState": (8, "H", 50),
            "OutWRte": (12, "h", 10000),
            "InWRte": (13, "h", 10000),
            "InOutWRte_RvrtTms": (15, "H", 0),
            "WChaMax_SF": (18, "h", 1),
            "ChaState_SF": (22, "h", 0),
            "InOutWRte_SF": (25, "h", -2),
        },
    ),
    701: (153, {"W": (10, "h", 0), "W_SF": (116, "h", 0)}),
    702: (
        50,
        {"WMaxRtg": (2, "H", 40), "WChaRteMaxRtg": (10, "H", 30), "Rating_SF": (45, "h", 2)},
    ),
    704: (
        65,
        {
            "WSetEna": (22, "H", 0),
            "WSetMod": (23, "H", 0),
            "WSet": (24, "i", 0),
            "WSetRvrt": (26, "i", 0),
            "WSetEnaRvrt": (30, "H", 1),
            "WSetRvrtTms": (31, "I", 0),
            "WSet_SF": (55, "h", 1),
        },
    ),
    713: (7, {"SoC": (4, "H", 500), "Pct_SF": (8, "h", -1)}),
    802: (62, {}),
    64901: (11, {}),  # a vendor's own
}


class Registers:
    """Nothing here acts on a setpoint: a test sets what the device reports."""

    def __init__(self):
        self.port = free_port()
        self.words = {}
        self.points = {}  # the address and the format of each
        self.reads, self.writes = [], []
        self.hanging = False
        self.refused, self.ignored = set(), set()
        self.before_read = lambda: None

    def add(self, name, address, code, value):
        self.points[name] = address, code
        self[name] = value

    def __setitem__(self, name, value):
        address, code = self.points[name]
        data = struct.pack(f">{code}", MISSING[code] if value is None else value)
        self.words.update(enumerate(struct.unpack(f">{len(data) // 2}H", data), address))

    def __getitem__(self, name):
        address, code = self.points[name]
        size = struct.calcsize(f">{code}") // 2
        words = (self.words[address + k] for k in range(size))
        return struct.unpack(f">{code}", struct.pack(f">{size}H", *words))[0]

    def names(self, address, count):
        return [name for name, (at, _) in self.points.items() if address <= at < address + count]

    @contextmanager
    def serving(self):
        async def start():
            block = SimData(0, count=max(self.words) + 200, datatype=DataType.REGISTERS)
            device = SimDevice(1, block, action=self._access)
            server = ModbusTcpServer(device, address=(LOOPBACK, self.port))
            await server.serve_forever(background=True)
            return server

        with event_loop() as run:
            server = run(start())
            try:
                yield self
            finally:
                run(server.shutdown())

    async def _access(self, function, start, address, count, registers, values):
        while self.hanging:
            await asyncio.sleep(0.02)
        span, names = range(address, address + count), self.names(address, count)
        if not all(at in self.words for at in span):
            return ExcCodes.ILLEGAL_ADDRESS
        if values is None:
            self.before_read()
            self.reads.append((function, names))
            registers[address - start : address - start + count] = [self.words[at] for at in span]
        elif self.refused.intersection(names):
            return ExcCodes.ILLEGAL_VALUE
        elif not self.ignored.intersection(names):
            self.words.update(zip(span, values, strict=True))
            self.writes.append({name: self[name] for name in names})
        return None


def sunspec(*numbers, base=40000):
    device = Registers()
    device.words = {base: 0x5375, base + 1: 0x6E53}
    address = base + 2
    for number in (1, *numbers):
        length, points = MODELS[number]
        device.words.update(enumerate([number, length, *[0xFFFF] * length], address))
        for name, (offset, code, value) in points.items():
            device.add(name, address + offset, code, value)
        address += length + 2
    device.words.update({address: 0xFFFF, address + 1: 0})
    return device
