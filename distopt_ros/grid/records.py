"""What one step of an instant hands to the next. Arrays run over the local agents, in kW."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Bools, Fleet, Floats, Ints
from distopt_ros.core.algorithms.base import Outcome
from distopt_ros.grid.devices import EnergyState
from distopt_ros.grid.estimation.exposure import Exposure
from distopt_ros.grid.estimation.response import DeviceResponse


class Setpoints(NamedTuple):
    """From `protect`. The next instant starts from it."""

    power: Floats
    proposed: Floats
    requested: Floats  # (agents, 2): the headroom that the proposal would use
    withheld: Floats  # of the proposal, for lack of headroom
    withheld_by: Ints  # the circuit that lacked it
    congested: Bools  # (circuits, 2): full in any of the problems
    filling: Bools  # (circuits, 2): full in the fastest, and so meant to be full now
    shortfall: float = 0.0


class State(NamedTuple):
    """From `estimate`: what the devices and the circuits are doing, can do, and were told."""

    instant: int
    stride: int  # instants since the last that the fleet took
    root: Floats  # 1 for the agent that brings the reference in
    fleet: Fleet
    metered: Floats
    low: Floats  # the limits, narrowed to what the devices offer
    high: Floats
    commanded: Floats  # the last setpoints
    standing: Floats  # what each proposes, unless this instant decides for it
    energy: Mapping[int, EnergyState]  # by agent
    headroom: Floats  # (circuits, 2); infinite where a circuit cannot bind
    fallbacks: Floats  # (agents, 2), beyond which that counts
    revision: float  # a checksum of the limits that give that
    last: Setpoints
    response: DeviceResponse  # predicts the meters
    exposure: Exposure  # bounds them


class Baseline(NamedTuple):
    """From `plan`."""

    total: float  # the fleet's, as declared
    shares: Floats
    centre: Floats  # the power from which each agent's cost counts
    low: Floats  # the window within which each may follow the signal
    high: Floats
    absent: Floats  # adds up to the power of the agents that take no part
    lent: Floats  # the part of a store's share that makes room for others
    idle: Bools  # of whom neither the offer nor a circuit needs anything
    revised: bool = False  # whether anything was planned in this instant


class Problem(NamedTuple):
    """From `stage`: one allocation, for a tier of speed."""

    key: object  # problems with the same key share a warm start
    demand: Floats
    low: Floats
    high: Floats
    deciding: Bools  # whose setpoint follows from the answer:
    committed: Floats | float = 0.0  # setpoint = (answer - committed) / flexible
    flexible: Floats | float = 1.0
    final: bool = True  # whether its shortfall is the fleet's
    holding: Bools | bool = False  # who is too slow to give up headroom for it
    pivots: Floats = np.empty((0, 2))  # (agents, 2), as in `Parts`; only under circuits


class Solution(NamedTuple):
    """Of one problem. Its `window`, `demand` and `power` count from each agent's `centre`."""

    problem: Problem
    centre: Floats
    window: Fleet
    demand: float
    power: Floats
    outcome: Outcome  # not converged if it was cut short
    full: Bools  # (circuits, 2)
    prices: Floats  # the fleet's, and then what each circuit adds; empty without circuits


class Proposal(NamedTuple):
    """From `solve`."""

    power: Floats
    solutions: tuple[Solution, ...] = ()
    details: Mapping[str, float | Floats] = {}  # the algorithm's own

    @property
    def converged(self) -> bool:
        return all(each.outcome.converged for each in self.solutions)

    @property
    def shortfall(self) -> float:
        return sum(each.outcome.shortfall for each in self.solutions if each.problem.final)
