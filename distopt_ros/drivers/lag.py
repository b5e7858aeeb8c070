"""Devices lag and meters blip, so nothing is judged by a single moment."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from time import monotonic


class OnDelayTimer:
    """How long something has been true without a break."""

    def __init__(self) -> None:
        self._began = math.inf

    def exceeds(self, seconds: float, holds: bool, now: float) -> bool:
        self._began = min(self._began, now) if holds else math.inf
        return now - self._began > seconds


async def outstanding(look: Callable[[], Awaitable[list[str]]], grace: float) -> list[str]:
    """What `look` still lists once the grace has passed. It returns as soon as that is nothing."""
    deadline = monotonic() + grace
    while True:
        last = monotonic() >= deadline
        if not (left := await look()) or last:
            return left
        await asyncio.sleep(min(0.1, grace))
