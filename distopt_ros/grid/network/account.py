"""What the agents tell a monitor about the circuits in one instant, among their details."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from distopt_ros.core import Floats, Ints

PREFIX = "circuit."
_SENT_AS = {"headroom": "rooms"}  # Bags hold these names.
_SHARED = {"limits": 3, "headroom": 2, "prices": 1, "shortfalls": 1}  # columns; only listeners tell


@dataclass(frozen=True)
class Account:
    """The first fields have a row for each circuit, and the others one for each agent."""

    limits: Floats
    headroom: Floats  # that the problems were solved within
    prices: Floats  # NaN where there is none
    shortfalls: Floats  # the instant's, for each circuit that was in its way
    agents: Ints
    terms: Floats  # a checksum of the limits by which the agent solved
    own_price: Floats
    pivots: Floats  # its two fallback powers, and then its two pivots in each stage
    withheld: Floats  # kW of its answer that had to wait for headroom
    withheld_by: Floats

    @property
    def unmet(self) -> Floats:
        """The kW of the target that each circuit stood in the way of."""
        by = self.withheld_by.astype(int)
        return self.shortfalls + np.bincount(by, self.withheld, len(self.shortfalls))

    def details(self, listens: bool) -> dict[str, Any]:
        """Of its one agent."""
        told = {name: getattr(self, name).ravel().tolist() for name in _SHARED if listens}
        told |= {name: getattr(self, name)[0].tolist() for name in _OWN}
        return {_detail(name): values for name, values in told.items()}

    @classmethod
    def gather(cls, details: Mapping[int, Mapping[str, Any]], circuits: int) -> "Account | None":
        """From the details of agents that solved together. None if some are missing."""
        listener = next((each for each in details.values() if PREFIX + "limits" in each), {})
        try:
            shared = {
                name: np.reshape(listener[_detail(name)], (circuits, width)[: 1 + (width > 1)])
                for name, width in _SHARED.items()
            }
            own = {name: np.array([x[_detail(name)] for x in details.values()]) for name in _OWN}
        except (KeyError, ValueError):
            return None
        return cls(**shared, agents=np.array(list(details)), **own)


def _detail(name: str) -> str:
    return PREFIX + _SENT_AS.get(name, name)


_OWN = [each.name for each in fields(Account) if each.name not in (*_SHARED, "agents")]
