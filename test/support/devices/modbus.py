"""Registers behind pymodbus, a Modbus stack that shares no code with the drivers."""

import asyncio
import struct
import time
from contextlib import contextmanager

from support.devices.driving import LOOPBACK, event_loop, free_port

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from distopt_ros import Device

MISSING = {"H": 0xFFFF, "h": -0x8000, "I": 0xFFFFFFFF, "i": -0x80000000}
MODULES = (b"MPPT 1", b"MPPT 2", b"StCha 3", b"StDisCha 4")
# Each model's length, and its points' offsets, formats and first values. None is not implemented.
MODELS = {
    1: (66, {}),
    103: (50, {"W": (14, "h", 0), "W_SF": (15, "h", 0), "St103": (38, "H", 4)}),
    120: (
        26,
        {
            "DERTyp": (2, "H", 4),
            "WRtg": (3, "H", 45),
            "WRtg_SF": (4, "h", 2),
            "MaxChaRte": (23, "H", 2000),
            "MaxChaRte_SF": (24, "h", 0),
        },
    ),
    121: (30, {"WMax": (2, "H", 350), "WMax_SF": (22, "h", 1)}),
    124: (
        24,
        {
            "WChaMax": (2, "H", 500),
            "StorCtl_Mod": (5, "H", 0),
            "MinRsvPct": (7, "H", 5),
            "ChaState": (8, "H", 50),
            "OutWRte": (12, "h", 10000),
            "InWRte": (13, "h", 10000),
            "InOutWRte_RvrtTms": (15, "H", 0),
            "ChaGriSet": (17, "H", 1),
            "WChaMax_SF": (18, "h", 1),
            "MinRsvPct_SF": (21, "h", 0),
            "ChaState_SF": (22, "h", 0),
            "InOutWRte_SF": (25, "h", -2),
        },
    ),
    160: (
        88,
        {"DCW_SF": (4, "h", 0), "N": (8, "H", 4)}
        | {f"IDStr{n}": (20 * n - 9, "16s", label) for n, label in enumerate(MODULES, start=1)}
        | {f"DCW{n}": (20 * n + 1, "H", 0) for n in range(1, 5)},
    ),
    701: (
        153,
        {
            "St": (3, "H", 1),
            "InvSt": (4, "H", 3),
            "ConnSt": (5, "H", 1),
            "W": (10, "h", 0),
            "W_SF": (116, "h", 0),
        },
    ),
    702: (
        50,
        {"WMaxRtg": (2, "H", 40), "WChaRteMaxRtg": (10, "H", 30), "Rating_SF": (45, "h", 2)}
        | {"WDisChaRteMaxRtg": (11, "H", None)},
    ),
    704: (
        65,
        {
            "WMaxLimPctEna": (14, "H", 0),
            "WMaxLimPct": (15, "H", 25),
            "WMaxLimPct_SF": (54, "h", 0),
            "WSetPct": (28, "h", 0),
            "WSetPct_SF": (56, "h", -1),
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
    714: (
        68,
        {"NPrt": (4, "H", 2), "Port_SF": (17, "h", 1), "PrtTyp1": (20, "H", 0)}
        | {"Port1": (32, "h", 100), "PrtTyp2": (45, "H", 1), "Port2": (57, "h", 0)},
    ),
    802: (
        62,
        {"SoC802": (11, "H", None), "SoC_SF": (56, "h", 0), "W802": (47, "h", None)}
        | {"W802_SF": (63, "h", 0)},
    ),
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
        self.late, self._pending = 0.0, []  # s until a write shows, and those that have not yet
        self.functions = {3, 4, 6, 16}
        self.busy = 0  # how many requests it will be too busy for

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
        if function not in self.functions:
            return ExcCodes.ILLEGAL_FUNCTION
        if self.busy:
            self.busy -= 1
            return ExcCodes.DEVICE_BUSY
        self.catch_up()
        if values is None:
            self.before_read()
            self.reads.append((function, names))
            registers[address - start : address - start + count] = [self.words[at] for at in span]
        elif self.refused.intersection(names):
            return ExcCodes.ILLEGAL_VALUE
        elif not self.ignored.intersection(names):
            self._pending.append(
                (time.monotonic() + self.late, dict(zip(span, values, strict=True)))
            )
            self.catch_up()
        return None

    def catch_up(self):
        while self._pending and self._pending[0][0] <= time.monotonic():
            self.words.update(words := self._pending.pop(0)[1])
            self.writes.append({name: self[name] for name in self.names(min(words), len(words))})

    def written(self, name):
        return [write[name] for write in self.writes if name in write]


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


def battery(registers, driver="sunspec", limit=10, **settings):
    own = {"host": LOOPBACK, "port": registers.port, "poll": 0.05, "patience": 20, "grace": 0.3}
    return Device("battery", -limit, limit, driver=driver, settings=own | settings)
