"""OCPP-J's calls and answers over one WebSocket.

Only the framing is checked. By the schemas, one odd field would cost a whole message.
"""

import asyncio
import logging
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timezone
from time import time
from typing import Any

from ocpp import exceptions
from ocpp.messages import Call, CallError, unpack
from websockets.exceptions import ConnectionClosed

from distopt_ros.drivers.link import RefusedError

# The libraries log whole frames and headers, which hold passwords and drivers' tags.
SILENT = logging.Logger("distopt.ocpp", logging.CRITICAL + 1)
Payload = dict[str, Any]
Request = tuple[str, Payload]  # an action, and its payload
_REMEMBERED = 16  # calls whose answers may still come


def timestamp(seconds: float | None = None) -> str:
    moment = datetime.fromtimestamp(time() if seconds is None else seconds, timezone.utc)
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ")


def part(value: Any) -> Payload:
    """A part of a message that should be an object."""
    return value if isinstance(value, dict) else {}


def parts(value: Any) -> list[Payload]:
    """One that should be a list of objects."""
    return [part(item) for item in value] if isinstance(value, list) else [part(value)]


def whole(value: Any) -> int | None:
    """One that should be an integer."""
    try:
        return int(value)
    except (TypeError, ValueError, OverflowError):
        return None


class Conversation:
    """`answer` gives the payload for each of the charger's calls, or None for an unknown one."""

    def __init__(self, connection: Any, answer: Callable[[str, Payload], Payload | None]) -> None:
        self.connection, self._answer = connection, answer
        self.spoken = asyncio.Event()  # the charger has had an answer
        self._turn = asyncio.Lock()
        self._calls: dict[str, Callable[[Any], None]] = {}

    async def listen(self) -> None:
        try:
            with suppress(ConnectionClosed):
                async for text in self.connection:
                    with suppress(exceptions.OCPPError):
                        await self._take(unpack(text))
        finally:
            self.abandon("not connected")

    async def call(
        self, request: Request, patience: float, heard: Callable[[Payload], None] | None = None
    ) -> Payload:
        """`heard` is given the answer even if it comes too late."""
        action, number = request[0], str(uuid.uuid4())
        answered: asyncio.Future[Any] = asyncio.get_running_loop().create_future()

        def take(message: Any) -> None:
            if heard and not isinstance(message, CallError | str):
                heard(part(message.payload))
            if not answered.done():
                answered.set_result(message)

        async with self._turn:
            self._calls = dict([*self._calls.items(), (number, take)][-_REMEMBERED:])
            try:
                await self.connection.send(Call(number, *request).to_json())
            except ConnectionClosed:
                raise ConnectionError("not connected") from None
            message = await asyncio.wait_for(answered, patience)
        if isinstance(message, str):
            raise ConnectionError(message)
        if isinstance(message, CallError):
            raise RefusedError(f"{action} gave {message.error_code!s:.40}")
        return part(message.payload)

    def abandon(self, cause: str) -> None:
        """No call that is open will be answered."""
        calls, self._calls = self._calls, {}
        for take in calls.values():
            take(cause)

    async def _take(self, message: Any) -> None:
        if not isinstance(message, Call):
            if take := self._calls.pop(str(message.unique_id), None):
                take(message)
            return
        payload = self._answer(str(message.action), part(message.payload))
        if payload is None:
            reply = message.create_call_error(exceptions.NotImplementedError())
        else:
            reply = message.create_call_result(payload)
        await self.connection.send(reply.to_json())
        self.spoken.set()
