"""On/off loads behind one BACnet/IP controller, and their meters."""

import math
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic

from distopt_ros.drivers.bacnet.client import BacnetClient
from distopt_ros.drivers.bacnet.settings import BacnetSettings
from distopt_ros.drivers.bacnet.switches import Switch, states_for
from distopt_ros.drivers.group import Group
from distopt_ros.drivers.lag import outstanding
from distopt_ros.drivers.link import Link, RefusedError, UnitState
from distopt_ros.drivers.ports import claim
from distopt_ros.grid.devices import Device, Driver, steps_within_limits
from distopt_ros.grid.devices.shares import Window

_KILOWATTS = {"watts": 1e-3, "kilowatts": 1.0, "megawatts": 1e3}


def open_device(device: Device, settings: BacnetSettings, writes: bool) -> Driver:
    # bacpypes3 would share a taken port, or try a wrong address for ever, without a word.
    claim(settings.local_host, settings.local_port, "BACnet", udp=True).close()
    return Building(device, [ControllerLink(device, settings)], settings, writes)


class Building(Group):
    def split(self, power: float, windows: Sequence[Window]) -> list[float]:
        """The link takes whole units itself, since it alone knows how many make the baseline."""
        return [power]


class ControllerLink(Link):
    reverts = False  # The priority array has no timeout.

    def __init__(self, device: Device, settings: BacnetSettings) -> None:
        self.name = f"{settings.host}:{settings.port}"
        self._device, self._settings, self._step = device, settings, device.resolution
        rest = device.update_period * device.takes_turns
        self._switches = [Switch(point, settings, rest) for point in settings.points]
        self._client: BacnetClient
        self._resting = device.p_max / self._step  # how many run at a setpoint of zero
        self._others: float | None = None  # kW that the meters show beyond the units' ratings
        self._gauged = 0  # how many ran when that was measured
        self._held_at = -math.inf  # inf while the bridge holds the units
        self._cleared = False  # of what a killed bridge may have left
        self._beat, self._doubt, self._wrong_unit = 0, "", ""

    async def connect(self) -> None:
        settings = self._settings
        self._client = client = BacnetClient(settings)
        for switch in self._switches:
            await switch.meet(client)
        self._doubt = self._wrong_unit = ""
        for switch in (switch for switch in self._switches if switch.occupied):
            self._doubt = (
                f"{switch.point} has a value at priority {settings.priority}, which a run clears; "
                "choose another priority if it is the controller's own"
            )
        if settings.heartbeat and await client.optional(settings.heartbeat, "object-type") is None:
            self._doubt = f"has no {settings.heartbeat} for the heartbeat; correct that setting"
        for meter in settings.meter if "meter_scale" not in settings.model_fields_set else ():
            unit = str(await client.optional(meter, "units"))
            if (scale := _KILOWATTS.get(unit, 1.0)) != 1:
                self._wrong_unit = f"{meter} counts {unit}; set meter_scale: {scale:g}"

    async def poll(self) -> UnitState:
        switches, settings = self._switches, self._settings
        stale = [s for s in switches if monotonic() - s.seen_at > settings.grace / 2]
        for switch in sorted(stale, key=lambda switch: switch.seen_at)[: 1 + len(switches) // 8]:
            await switch.survey(self._client)
        drawn = 0.0
        for meter in settings.meter:
            drawn += settings.meter_scale * float(await self._client.read(meter))
            if trouble := await self._client.trouble(meter):
                return UnitState(None, None, f"gives no power: {meter} is {trouble}; check it")
        if self._wrong_unit or not math.isfinite(drawn):
            return UnitState(None, None, self._wrong_unit or "gives a power that is no number")
        stuck = [switch for switch in switches if switch.obstacle]
        power, fewest = self._baseline(drawn) - drawn, sum(switch.on for switch in stuck)
        most = fewest + len(switches) - len(stuck)
        window = (self._resting - most) * self._step, (self._resting - fewest) * self._step
        points = " and ".join(switch.point for switch in stuck)
        fault = f"does not let the bridge switch {points}: {stuck[0].obstacle}" if stuck else ""
        return UnitState(power, window if most > fewest else None, fault, doubt=self._doubt)

    async def write(self, power: float) -> None:
        settings = self._settings
        if not self._cleared:
            await self.release()
        elif self._held_at < math.inf:
            for switch in self._switches:
                await switch.survey(self._client)
            self._follow_controller()
        self._held_at = math.inf
        if settings.heartbeat:
            self._beat = self._beat % 65535 + 1
            await self._client.write(settings.heartbeat, float(self._beat))
        fewest, most = steps_within_limits(self._device, self._resting * self._step)
        running = min(max(math.ceil(self._resting - power / self._step - 0.5), fewest), most)
        free = [switch for switch in self._switches if not switch.obstacle]
        for switch in (switch for switch in self._switches if switch not in free):
            running -= switch.on
            if switch.held is not None:
                with suppress(RefusedError):
                    await switch.let_go(self._client)
        states = states_for(running, free)
        for switch in sorted(states, key=states.__getitem__):  # Off first: no peak.
            await switch.hold(self._client, states[switch])

    async def release(self) -> None:
        client, switches = self._client, self._switches
        freed, refusals = [], []
        for switch in switches:
            # A first Null also shows that the point takes one. Any other point might read it as 0.
            untried = switch.commandable and not self._cleared
            if not (untried or switch.occupied or switch.held is not None):
                continue
            try:
                await switch.let_go(client)
            except RefusedError as error:
                refusals.append(error)
            if not switch.unreleasable:
                freed.append(switch)
        if self._beat:
            with suppress(RefusedError):
                await client.write(self._settings.heartbeat, None)

        async def occupied() -> list[str]:
            for switch in freed:
                await switch.survey(client)
            return [switch.point for switch in freed if switch.occupied]

        kept = await outstanding(occupied, self._settings.grace)
        for switch in (switch for switch in freed if switch.point in kept):
            await switch.give_up(client)
        self._cleared, self._doubt = True, ""
        self._held_at = min(self._held_at, monotonic())
        self._follow_controller()
        if len(refusals) == len(switches):
            raise refusals[0]

    async def leave(self) -> None:
        await self.release()
        for switch in (switch for switch in self._switches if switch.unreleasable):
            await switch.survey(self._client)
            if switch.occupied:
                priority = self._settings.priority
                raise RefusedError(f"{switch.point} keeps a value at priority {priority}")

    async def disconnect(self) -> None:
        self._client.close()

    def _baseline(self, drawn: float) -> float:
        """What the meters would show at a setpoint of zero."""
        settings = self._settings
        if settings.meter_baseline is not None:
            return settings.meter_baseline
        running = sum(switch.on for switch in self._switches)
        last = max(self._held_at, *(switch.changed_at for switch in self._switches))
        settled = monotonic() - last > settings.settling
        if self._others is None or (settled and running != self._gauged):
            self._others, self._gauged = drawn - running * self._step, running
        self._follow_controller()
        return self._others + self._resting * self._step

    def _follow_controller(self) -> None:
        """Without a baseline in the entry, it is what the units do when left to themselves."""
        alone = monotonic() - self._held_at > self._settings.grace
        if alone and self._settings.meter_baseline is None:
            self._resting = sum(switch.on for switch in self._switches)
