"""The count that rides on an attempt's first sum."""

from typing import NamedTuple

from distopt_ros.core import Network

SUMMED = 5  # The fields after these are maximised.


class Census(NamedTuple):
    agents: float
    casting_votes: float  # 1 if the agent of rank 0 is here; it breaks a tie
    listeners: float
    hearing: float  # listeners that have heard a reference lately
    unused_links: float
    depth: float
    quiet: float  # s for which an agent that was lost may still hold a setpoint
    switches: float = 0  # the operator's pauses and resumptions; an odd count is a pause

    @property
    def network(self) -> Network:
        return Network(int(self.agents), int(self.depth), intact=self.unused_links == 0)
