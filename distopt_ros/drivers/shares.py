"""Splits a group's power among its units."""

from collections.abc import Sequence

Window = tuple[float, float]


def rest_of(window: Window, rest: float = 0.0) -> float:
    """The power in it that is nearest to the baseline, or to a charger's fallback."""
    return min(max(rest, window[0]), window[1])


def by_headroom(power: float, windows: Sequence[Window]) -> list[float]:
    """Every unit moves from its baseline the same way, by the same part of the room it has."""
    rests = list(map(rest_of, windows))
    needed = power - sum(rests)
    rooms = [w[needed > 0] - rest for w, rest in zip(windows, rests, strict=True)]
    part = min(needed / sum(rooms), 1.0) if sum(rooms) else 0.0
    return [rest + part * room for rest, room in zip(rests, rooms, strict=True)]


def around_gap(
    power: float,
    windows: Sequence[Window],
    slowest: float,
    off: float,
    order: Sequence[int],
    capped: bool = False,
) -> list[float]:
    """The units can take nothing between `slowest` and `off`. The fewest stop, in that order.

    If the draw is `capped`, they come as near as they can without drawing more.
    """
    running = [(low, high if low == high else min(high, slowest)) for low, high in windows]
    for k in order:
        low, high = windows[k]
        excess = power - sum(most for _, most in running)
        if low < high and high >= off - 1e-9 and excess > (1e-9 if capped else (off - slowest) / 2):
            running[k] = (off, off)
    return by_headroom(power, running)
