"""Simulated meters behind their real protocols. Each adds a building to the emulated devices."""

import json
import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from time import monotonic
from typing import Any

from distopt_ros.core import InputError
from distopt_ros.drivers.emulation.modbus_server import Bank
from distopt_ros.drivers.emulation.plant import Plant
from distopt_ros.drivers.emulation.site import Site
from distopt_ros.grid.devices import IDEAL, Device
from distopt_ros.meters.meter import MeterEntry

_MODEL = 203
_PUBLISHING = 0.5  # s between messages


def add_meter(
    site: Site, entry: MeterEntry, devices: Mapping[str, Sequence[Device]], seed: int
) -> None:
    """`devices` are each agent's. The building's time starts when a bridge first comes."""
    settings, model = entry.checked(), entry.simulated(seed)
    entry.check_startable()
    for host in settings.remote_hosts:
        raise InputError(f"{host} is not loopback; meters are emulated on loopback only")
    members = [device for name in entry.members for device in devices[name]]
    for name in (x for x in entry.members if not all(map(site.serves, devices[x]))):
        raise InputError(
            f"the emulated meter of circuit {entry.name!r} cannot see the devices of {name}, "
            "which are not emulated; give those a driver, or leave the meter simulated"
        )
    began = math.inf

    def read() -> float:
        nonlocal began
        began = min(began, site.attended_at if site.attended_at > -math.inf else math.inf)
        return model.read(max(monotonic() - began, 0.0), sum(map(site.drawn, members)))

    if entry.driver == "mqtt":
        site.parts.append(_Publisher(settings, read))
    else:
        bank = _SunSpecBank if entry.driver == "sunspec" else _RegisterBank
        site.add_bank(settings.address, bank(settings, read))


class _MeterBank(Bank):
    def __init__(self, settings: Any, read: Callable[[], float]) -> None:
        super().__init__(Plant(Device(IDEAL, 0, 0), ""), ())
        self._settings, self._read = settings, read

    def written(self, addresses: range) -> None:
        """No register takes a write."""


class _RegisterBank(_MeterBank):
    def update(self) -> None:
        register, power = self._settings.power, self._read()
        data = register.encode(power) if register.holds(power) else register.unknown
        self.store(register.address, data, register.table == "input")


class _SunSpecBank(_MeterBank):
    def __init__(self, settings: Any, read: Callable[[], float]) -> None:
        from distopt_ros.drivers.emulation.sunspec_bank import lay_out

        super().__init__(settings, read)
        common = {"Mn": "distopt_ros", "Md": "simulated meter", "SN": "0"}
        self._points = lay_out(self, {1: common, _MODEL: {"W_SF": 0}})

    def update(self) -> None:
        watts = 1000 * self._settings.sign * self._read()
        exponent = math.ceil(math.log10(max(abs(watts) / 30_000, 1)))
        for name, value in (("W", round(watts / 10**exponent)), ("W_SF", exponent)):
            address, point = self._points[_MODEL, name]
            self.store(address, point.info.to_data(value, 2))


class _Publisher:
    """It publishes to the broker that the settings name, which must be started apart."""

    def __init__(self, settings: Any, read: Callable[[], float]) -> None:
        from distopt_ros.signals.operator.mqtt import make_client

        self._settings, self._read, self._sent_at = settings, read, -math.inf
        self._client = make_client(settings.model_copy(update={"client_id": None}))

    def tick(self) -> None:
        power, settings, client = self._read(), self._settings, self._client
        if monotonic() - self._sent_at < _PUBLISHING:
            return
        self._sent_at = monotonic()
        if client.loop(0):
            with suppress(OSError):
                client.connect(settings.host, settings.broker_port)
            return
        payload: Any = power / settings.scale
        if settings.field:
            payload = reduce(lambda x, key: {key: x}, settings.field.split(".")[::-1], payload)
            payload |= {settings.time_field: time.time()} if settings.time_field else {}
        client.publish(settings.topic, json.dumps(payload))
