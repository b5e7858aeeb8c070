"""Serves every device of a scenario at the address that its settings give."""

import asyncio
import math
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from time import monotonic
from typing import Any

from distopt_ros.core import InputError
from distopt_ros.drivers.emulation.modbus_server import Bank, serve_modbus
from distopt_ros.drivers.emulation.plant import Plant
from distopt_ros.drivers.modbus.settings import Address
from distopt_ros.drivers.registry import check_device, check_installed
from distopt_ros.grid.devices import Device
from distopt_ros.grid.resources.cars import Cars

EMULATED = ("sunspec", "modbus", "ocpp", "bacnet")
TICK, LINGERING = 0.05, 4.0  # s


class Site:
    def __init__(self, devices: Sequence[Device], seed: int = 0) -> None:
        self.devices = [device for device in devices if device.driver in EMULATED]
        if not self.devices:
            raise InputError(f"nothing to emulate: no device has the driver {', '.join(EMULATED)}")
        for device in self.devices:
            for host in check_device(device).remote_hosts:
                raise InputError(f"{host} is not loopback; devices are emulated on loopback only")
            check_installed(device)
        self.plants = [
            [Plant(device, f"{seed} {k} {unit}", unit) for unit in range(device.count)]
            for k, device in enumerate(self.devices)
        ]
        self.parts: list[Any] = []  # register banks, chargers and controllers
        self._controllers: set[tuple[str, int]] = set()
        self._servers: dict[tuple[str, int], dict[int, Bank]] = defaultdict(dict)
        self._cars: dict[int, list[Any]] = {}  # by the identity of their device

    @property
    def attended_at(self) -> float:
        """When a bridge was last at any device."""
        return max((plant.attended_at for own in self.plants for plant in own), default=-math.inf)

    def serves(self, device: Device) -> bool:
        return device.driver in EMULATED

    def drawn(self, device: Device) -> float:
        """The kW that one of its devices takes from the grid now."""
        if cars := self._cars.get(id(device)):
            return float(sum(car.drawn for car in cars))
        plants = next(x for d, x in zip(self.devices, self.plants, strict=True) if d is device)
        return float(check_device(device).baseline_draw - sum(x.read().power for x in plants))

    def add_bank(self, address: Address, bank: Bank) -> None:
        if self._servers[address.host, address.port].setdefault(address.unit, bank) is not bank:
            raise InputError(f"two devices have the address {address}")
        self.parts.append(bank)

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            for device, plants in zip(self.devices, self.plants, strict=True):
                settings = check_device(device)
                if device.driver == "ocpp":
                    self._cars[id(device)] = self._add_chargers(plants, settings, stack)
                elif device.driver == "bacnet":
                    self._add_controller(plants, settings, stack)
                else:
                    for plant, address in zip(plants, settings.addresses, strict=True):
                        self.add_bank(address, self._bank(device.driver, plant, settings))
            for (host, port), banks in self._servers.items():
                await stack.enter_async_context(serve_modbus(host, port, banks))
            yield

    async def run(self, stop: asyncio.Event) -> None:
        while not stop.is_set():
            await self._tick()
        # A launch stops all its processes at once, and the bridges have yet to release.
        end = monotonic() + LINGERING
        while monotonic() < min(end, 0.5 + self.attended_at):
            await self._tick()

    async def _tick(self) -> None:
        for part in self.parts:
            part.tick()
        await asyncio.sleep(TICK)

    # Each protocol's library is imported only if a device needs it.

    def _bank(self, driver: str, plant: Plant, settings: Any) -> Bank:
        from distopt_ros.drivers.emulation.map_bank import MapBank
        from distopt_ros.drivers.emulation.sunspec_bank import SunSpecBank

        return (SunSpecBank if driver == "sunspec" else MapBank)(plant, settings)

    def _add_chargers(self, plants: list[Plant], settings: Any, stack: AsyncExitStack) -> list[Any]:
        """Returns their cars."""
        from distopt_ros.drivers.emulation.bay import EmulatedBay
        from distopt_ros.drivers.emulation.car import EmulatedCar
        from distopt_ros.drivers.emulation.charger import EmulatedCharger

        kind = EmulatedBay if isinstance(plants[0].device.resource, Cars) else EmulatedCar
        sockets = [(u, kind(p, settings)) for u, p in zip(settings.units, plants, strict=True)]
        for k, (name, entry) in enumerate({unit.name: unit for unit in settings.units}.items()):
            cars = {unit.connector: car for unit, car in sockets if unit.name == name}
            charger = EmulatedCharger(cars, entry, settings, ("ocpp1.6", "ocpp2.0.1")[k % 2])
            self.parts.append(charger)
            stack.callback(asyncio.create_task(charger.run()).cancel)
        return [car for _, car in sockets]

    def _add_controller(self, plants: list[Plant], settings: Any, stack: AsyncExitStack) -> None:
        from distopt_ros.drivers.emulation.controller import EmulatedController

        if (address := (settings.host, settings.port)) in self._controllers:
            raise InputError(f"each emulated BACnet entry needs its own port, not {settings.port}")
        self._controllers.add(address)
        self.parts.append(controller := EmulatedController(plants, settings))
        stack.callback(controller.close)
