"""A building controller on rusty-bacnet, a stack that shares no code with the driver."""

import select
import socket
import threading
from contextlib import contextmanager

from support.devices.driving import LOOPBACK, event_loop, free_port, until

import pytest

from distopt_ros import Device

rusty = pytest.importorskip("rusty_bacnet")
KINDS, PROPERTIES, VALUE = rusty.ObjectType, rusty.PropertyIdentifier, rusty.PropertyValue


class Controller:
    """Four outputs, a meter and a heartbeat. A test sets what the meter shows."""

    def __init__(self, run, port):
        self._run, self.port = run, port
        # Without the last option it would listen on every address.
        self._server = rusty.BACnetServer(
            7, "test", LOOPBACK, port, "127.255.255.255", share_port_by_address=True
        )
        for number in range(1, 5):
            self._server.add_binary_output(number, f"fan {number}")
            self._server.add_binary_value(number, f"flag {number}", present_value_access="writable")
        self._server.add_analog_input(2, "meter in watts", units=47, present_value=4000.0)
        self._server.add_analog_input(1, "meter", present_value=4.0)
        self._server.add_analog_value(1, "heartbeat")
        self.do("start")

    def do(self, method, *arguments, **options):
        async def call():
            return await getattr(self._server, method)(*arguments, **options)

        return self._run(call())

    def slots(self, priority=12):
        """What each output holds at that priority; None is Null."""
        outputs = (rusty.ObjectIdentifier(KINDS.BINARY_OUTPUT, n) for n in range(1, 5))
        array = PROPERTIES.PRIORITY_ARRAY
        return [self.do("read_property", output, array, priority).value for output in outputs]

    def override(self, number, value, priority=8):
        output = rusty.ObjectIdentifier(KINDS.BINARY_OUTPUT, number)
        written = (output, PROPERTIES.PRESENT_VALUE, value, priority)
        self.do("write_property_local", *written, source_object=None)

    def states(self, kind=KINDS.BINARY_OUTPUT):
        points = (rusty.ObjectIdentifier(kind, n) for n in range(1, 5))
        return [self.do("read_property", p, PROPERTIES.PRESENT_VALUE).value for p in points]

    def put(self, kind, number, name, value):
        point = rusty.ObjectIdentifier(kind, number)
        self.do("write_property_local", point, name, value, source_object=None)

    def show(self, drawn):
        meter = rusty.ObjectIdentifier(KINDS.ANALOG_INPUT, 1)
        self.do("set_present_value_local", meter, VALUE.real(drawn))

    def beat(self):
        point = rusty.ObjectIdentifier(KINDS.ANALOG_VALUE, 1)
        return self.do("read_property", point, PROPERTIES.PRESENT_VALUE).value


@contextmanager
def serving(port=None):
    with event_loop() as run:
        started = Controller(run, port or free_port(udp=True))
        try:
            yield started
        finally:
            started.do("stop")


def fans(port, **settings):
    """Four fans of 2 kW, which draw 4 kW together at their baseline."""
    own = {"host": LOOPBACK, "port": port, "points": "binary-output:{n}", "meter": "analog-input:1"}
    own |= {"poll": 0.05, "patience": 20, "grace": 0.3, "meter_baseline": 4}
    return Device("ahu", -4, 4, 4, driver="bacnet", settings=own | settings)


def running(controller, count, priority=12):
    """Wait until the bridge holds every output, with so many on."""
    return until(
        lambda: controller.slots(priority), lambda seen: None not in seen and sum(seen) == count
    )


@contextmanager
def mishandling_null(controller, *, rejects):
    """A relay before the controller, which answers each write of Null itself. Yields its port."""
    front, back = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
    for end in (front, back):
        end.bind((LOOPBACK, 0))
    done = threading.Event()

    def relay():
        while not done.is_set():
            for end in select.select([front, back], [], [], 0.05)[0]:
                data, sender = end.recvfrom(1500)
                if end is front:
                    client = sender
                if end is back:
                    front.sendto(data, client)
                elif data[9] == 15 and b"\x3e\x00\x3f" in data:  # WriteProperty, of Null
                    error = b"\x91\x02\x91\x09" * rejects  # invalid-data-type
                    reply = bytes([1, 0, 0x50 if rejects else 0x20, data[8], 15]) + error
                    front.sendto(bytes([0x81, 10, 0, len(reply) + 4]) + reply, client)
                else:
                    back.sendto(data, (LOOPBACK, controller.port))

    thread = threading.Thread(target=relay, daemon=True)
    with front, back:
        thread.start()
        try:
            yield front.getsockname()[1]
        finally:
            done.set()
            thread.join()
