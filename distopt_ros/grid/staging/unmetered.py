"""Stands in for the meter of a device that has none."""

from collections.abc import Sequence

import numpy as np

from distopt_ros.grid.devices import Device
from distopt_ros.grid.staging.commitments import Commitments


class Unmetered:
    """One agent's such devices report 0. Taken as measured, that would be covered for again."""

    def __init__(self, devices: Sequence[Device], positions: Sequence[int], period: float) -> None:
        horizon = max(sum(device.cadence(period)[:2]) for device in devices)
        self._book = Commitments([devices], period, horizon)
        self._counted = np.isin(np.arange(len(devices)), positions)

    @property
    def power(self) -> float:
        """What they should be delivering at the last instant."""
        return float(self._book.expected(self._counted)[0])

    def follow(self, instant: int, setpoint: float, released: bool) -> None:
        self._book.advance(instant)
        if released:
            self._book.release()
        else:
            self._book.command(np.ones(1, bool), np.array([setpoint]))
