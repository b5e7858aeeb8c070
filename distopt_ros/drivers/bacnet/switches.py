"""One on/off point: whether it may be switched, and giving it back."""

import math
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic

from distopt_ros.drivers.bacnet.client import BacnetClient
from distopt_ros.drivers.bacnet.settings import BacnetSettings
from distopt_ros.drivers.link import RefusedError

RETRY = 60.0  # s until a point that did not follow is tried again
_MINIMUM_TIMES = 6  # the priority at which a controller keeps its own


class Switch:
    def __init__(self, point: str, settings: BacnetSettings, rest: float = 0.0) -> None:
        self.point, self._settings = point, settings
        self.on = False  # as last read
        self.held: bool | None = None  # as the bridge commands it
        self.occupied = False  # whether the bridge's priority holds a value
        self.commandable = False
        self.seen_at = -math.inf
        # It may have been switched just before the bridge came.
        self.changed_at = monotonic()
        self.own = False  # its state before the bridge took it
        self._least = {True: settings.min_on, False: settings.min_off}
        self._rest = rest  # s between the bridge's own switchings
        self._hindrance = self._failure = ""
        self._failure_ends = self._written_at = self._switched_at = -math.inf

    @property
    def obstacle(self) -> str:
        return self._hindrance or (self._failure if monotonic() < self._failure_ends else "")

    @property
    def unreleasable(self) -> bool:
        return self._failure_ends == math.inf

    @property
    def running(self) -> bool:
        return self.on if self.held is None else self.held

    @property
    def rested(self) -> bool:
        free_at = max(self.changed_at + self._least[self.running], self._switched_at + self._rest)
        return monotonic() >= free_at

    async def meet(self, client: BacnetClient) -> None:
        for state, name in ((True, "minimum-on-time"), (False, "minimum-off-time")):
            seconds = await client.optional(self.point, name)
            self._least[state] = max(self._least[state], float(seconds or 0))
        await self.survey(client)

    async def survey(self, client: BacnetClient) -> None:
        own, before = self._settings.priority, self.running
        self.on = bool(await client.read(self.point))
        priorities, trouble = await client.priorities(self.point), await client.trouble(self.point)
        self.commandable, self.occupied = priorities is not None, own in (priorities or ())
        stronger = [n for n in priorities or () if n < own and n != _MINIMUM_TIMES]
        self._hindrance = ""
        if priorities is None:
            self._hindrance = "it has no priority array to release it by; name a commandable point"
        elif trouble:
            self._hindrance = f"it is {trouble}; put it back in service"
        elif stronger:
            self._hindrance = f"it is held at priority {stronger[0]}; release it there"
        elif self.held not in (None, self.on) and _MINIMUM_TIMES not in priorities:
            self._check_grace()
        if self.running != before and self.seen_at > -math.inf:
            self.changed_at = monotonic()
        self.seen_at = monotonic()

    async def hold(self, client: BacnetClient, state: bool) -> None:
        held = self.held
        if held is None:
            self.own = self.on
        if state != held:
            self._written_at = monotonic()
        if state != self.running:
            self.changed_at = self._switched_at = monotonic()
        self.held = state  # A write that gets no answer may still have arrived.
        try:
            await client.write(self.point, int(state))
        except RefusedError as error:
            self.held = held
            self._fail(f"it refuses a write: {_reason(error)}", RETRY)

    async def let_go(self, client: BacnetClient) -> None:
        try:
            await client.write(self.point, None)
        except RefusedError as error:
            await self.give_up(client, _reason(error))
            raise
        self.held = None

    async def give_up(self, client: BacnetClient, reason: str = "no effect") -> None:
        """Null does not work, so the most that can be done is to put its state back."""
        self._fail(f"Null does not release it ({reason}); name a commandable point", math.inf)
        if self.held is not None or (self.occupied and self._written_at > -math.inf):
            with suppress(RefusedError):
                await client.write(self.point, int(self.own))
        self.held = None

    def _check_grace(self) -> None:
        if monotonic() - self._written_at > self._settings.grace:
            self._fail("it does not take the state that it is given", RETRY)

    def _fail(self, cause: str, seconds: float) -> None:
        if not self.unreleasable:
            self._failure, self._failure_ends = cause, monotonic() + seconds


def _reason(error: RefusedError) -> str:
    return str(error).rpartition(": ")[2]


def states_for(running: int, free: Sequence[Switch]) -> dict[Switch, bool]:
    """Switch as few as possible, those that have rested longest, and none before its time."""
    states = {switch: switch.running for switch in free}
    more = running - sum(states.values())
    able = [switch for switch in free if switch.running != (more > 0) and switch.rested]
    chosen = sorted(able, key=lambda switch: switch.changed_at)[: abs(more)]
    return states | dict.fromkeys(chosen, more > 0)
