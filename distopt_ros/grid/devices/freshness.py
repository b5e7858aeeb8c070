"""Tells a setpoint that was held up on its way from a current one, without a common clock."""

import math


class Freshness:
    """Compares each message's lag, which includes the clocks' offset, with the last one's.

    A backlog arrives in a burst. A step of the sender's clock leaves messages spaced as they
    were sent, so it costs one of them.
    """

    def __init__(self, period: float) -> None:
        self._period = period
        self._usual_lag = self._last_lag = math.inf
        self._arrived = -math.inf

    def current(self, sent: float, now: float) -> bool:
        """`sent` is on the sender's clock, and `now` on any steady one."""
        lag, period = now - sent, self._period
        stepped = now - self._arrived > period / 2 and abs(lag - self._last_lag) < period / 2
        self._arrived, self._last_lag = now, lag
        if lag - self._usual_lag > period and not stepped:
            return False
        self._usual_lag = lag
        return True
