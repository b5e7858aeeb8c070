"""What a device was told. While it lags, it may act on any recent command."""

from collections import deque


class CommandLog:
    """Each change of a value, with its time on the caller's clock; the oldest first."""

    def __init__(self, length: int | None = 4096) -> None:
        self.entries: deque[tuple[float, float]] = deque(maxlen=length)

    def add(self, value: float, time: float) -> None:
        if not self.entries or self.entries[-1][1] != value:
            self.entries.append((time, value))

    def since(self, start: float) -> list[float]:
        """Each value in force since then, the newest first; none if nothing was in force then."""
        values = []
        for time, value in reversed(self.entries):
            values.append(value)
            if time <= start:
                return values
        return []
