"""Stands in for the meter of a device that has none."""

from collections.abc import Sequence

import numpy as np

from distopt_ros.grid.devices import Device
from distopt_ros.grid.estimation.commitments import Commitments


class Unmetered:
    """One agent's such devices report 0. Taken as measured, that would be covered for again."""

    def __init__(self, devices: Sequence[Device], positions: Sequence[int], period: float) -> None:
        counted = np.isin(np.arange(len(devices)), positions)
        self._book = Commitments([devices], period, devices[0].cadence(period).delay + 1, counted)

    @property
    def power(self) -> float:
        """What they should be delivering at the last instant."""
        return float(self._book.history[0, -1])

    def follow(self, instant: int, setpoint: float, released: bool) -> None:
        self._book.advance(instant)
        if released:
            self._book.release()
        else:
            self._book.command(np.array([setpoint]))
