"""One charging station across its connections: its configuration, and what it may be asked."""

import asyncio
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from time import monotonic
from typing import Any

from distopt_ros.drivers.background import pause
from distopt_ros.drivers.link import RefusedError
from distopt_ros.drivers.ocpp.dialect import Dialect
from distopt_ros.drivers.ocpp.meter import ENERGY, POWER
from distopt_ros.drivers.ocpp.rpc import Conversation, Payload, Request, whole
from distopt_ros.drivers.ocpp.settings import OcppSettings
from distopt_ros.drivers.ocpp.v16 import Dialect16
from distopt_ros.drivers.ocpp.v201 import Dialect201

BRIEFLY = 2.0  # s to wait for what a charger need not send, while commands wait behind it
_MUTED = 600.0  # s for which a call that got no answer is not made again
_STORED = ("Accepted", "RebootRequired")  # the answers to a change that the charger has kept


class Station:
    def __init__(self, settings: OcppSettings, sockets: Sequence[int]) -> None:
        self.sockets = sockets  # those that the entry names
        self.dialect: Dialect = Dialect16(settings, sockets)
        self.conversation: Conversation | None = None
        self.life = 0  # counts its connections and its boots
        self.facts: dict[str, str] = {}  # its configuration, by the names in `Dialect.keys`
        self._settings = settings
        self._owners: dict[str, str] = {}  # the values that the bridge has changed
        self._requested: set[str] = set()
        self._muted: dict[str, float] = {}
        self._introduced, self._introducing = -1, asyncio.Lock()

    async def attend(self, connection: Any) -> None:
        if old := self.conversation:  # A rebooted charger leaves its old socket open.
            old.connection.transport.abort()
        self._speak(Dialect201 if "2." in (connection.subprotocol or "") else Dialect16)
        for connector in self.dialect.connectors.values():
            connector.state = ""  # It may have changed meanwhile.
        self.conversation = conversation = Conversation(connection, self._answer)
        self.life += 1
        try:
            await conversation.listen()
        finally:
            if self.conversation is conversation:
                self.conversation = None

    async def introduce(self) -> int:
        """Wait for its boot, if it has one to announce, and read its configuration."""
        async with self._introducing:
            if self._introduced != self.life:
                await pause(self._connected().spoken, BRIEFLY)
                await asyncio.sleep(0.1)  # It has yet to take in the answer to its boot.
                life, self._muted, self._requested = self.life, {}, set()
                if not await self._inquire(None):  # It may take only so many keys at once.
                    for name in self.dialect.keys:
                        await self._inquire(name)
                self._introduced = life
        return self._introduced

    def number(self, name: str) -> int | None:
        return whole(self.facts.get(name))

    async def demand(self, request: Request) -> object:
        """Returns the status. A charger that does not answer is lost."""
        conversation = self._connected()
        try:
            return (await conversation.call(request, self._settings.patience)).get("status")
        except asyncio.TimeoutError:
            if conversation.spoken.is_set():  # One that is still booting must be left to it.
                conversation.connection.transport.abort()
            raise

    async def trigger(self, message: str, connector: int) -> None:
        await self._ask(self.dialect.trigger(message, connector))

    async def request_power(self) -> None:
        listed = self.facts.get("measurands", ENERGY)
        if POWER.lower() not in listed.lower():
            # Its list may have no room for more.
            await self._change("measurands", listed, f"{listed},{POWER}".lstrip(","), POWER)

    async def request_interval(self) -> None:
        wanted, own = math.ceil(self._settings.meter_interval), self.number("interval")
        if own is not None and not 0 < own <= wanted:
            await self._change("interval", str(own), str(wanted))

    async def restore(self) -> None:
        for name, value in list(self._owners.items()):
            request = self.dialect.change(name, value)
            answer = await self._connected().call(request, self._settings.patience)
            taken = self.dialect.status_of_change(answer) in _STORED
            if not taken and self.facts.get(name) != value:
                raise RefusedError(f"{self.dialect.keys[name]} could not be set back to {value}")
            self._owners.pop(name, None)

    async def _change(self, name: str, before: str, *choices: str) -> None:
        if name in self._requested:
            return
        self._requested.add(name)
        for value in choices:
            known = name in self._owners
            self._owners.setdefault(name, before)  # First, since the answer may be lost.
            answer = await self._ask(request := self.dialect.change(name, value))
            status = self.dialect.status_of_change(answer or {})
            if status == "Accepted":
                self.facts[name] = value
            if status in _STORED or request[0] in self._muted:
                return
            if not known:
                del self._owners[name]

    async def _inquire(self, name: str | None) -> bool:
        def note(answer: Payload) -> None:
            given = {k.lower(): v for k, v in self.dialect.configuration(answer).items()}
            values = {own: given.get(key.lower()) for own, key in self.dialect.keys.items()}
            self.facts |= {own: str(value) for own, value in values.items() if value is not None}

        return await self._ask(self.dialect.inquiry(name), note) is not None and bool(self.facts)

    async def _ask(
        self, request: Request, heard: Callable[[Payload], None] = lambda _: None
    ) -> Payload | None:
        """For what is optional: a refusal and silence both give None."""
        action = request[0]
        if monotonic() < self._muted.get(action, -math.inf):
            return None

        def answered(answer: Payload) -> None:
            self._muted.pop(action, None)
            heard(answer)

        try:
            with suppress(RefusedError):
                patience = min(self._settings.patience, BRIEFLY)
                return await self._connected().call(request, patience, answered)
        except asyncio.TimeoutError:
            self._muted[action] = monotonic() + _MUTED
        return None

    def _answer(self, action: str, payload: Payload) -> Payload | None:
        if action == "BootNotification" and self.conversation:
            if not self.conversation.connection.subprotocol:
                self._speak(Dialect201 if "chargingStation" in payload else Dialect16)
            self.life += 1
            self.conversation.abandon("it restarted")
        return self.dialect.answer(action, payload)

    def _speak(self, dialect: type[Dialect]) -> None:
        if not isinstance(self.dialect, dialect):
            self.dialect = dialect(self._settings, self.sockets)

    def _connected(self) -> Conversation:
        if self.conversation is None:
            raise ConnectionError("not connected")
        return self.conversation
