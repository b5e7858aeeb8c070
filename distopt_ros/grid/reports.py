"""What a controller decided in an instant, and the report in which one agent tells that."""

import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from distopt_ros.core import Fleet, Floats, Ints
from distopt_ros.core.costs.specs import spec_from_cost
from distopt_ros.core.protocol import program
from distopt_ros.core.protocol.stride import LONGEST_STRIDE
from distopt_ros.grid.network.account import Account
from distopt_ros.grid.network.limits import Limits
from distopt_ros.grid.records import Proposal, Setpoints, State

PAUSED = "paused"  # among the details of a report
LINK_DOWN = "link_down."  # and a neighbour's name; likewise
PROTOCOL = "protocol."  # begins the names of these details, each absent where it says nothing
STRIDE, BACKGROUND_ROUNDS = PROTOCOL + "stride", PROTOCOL + "background_rounds"
SETPOINT_AGE = PROTOCOL + "setpoint_age"  # s by which the setpoint came before its report
NO_REFERENCE = PROTOCOL + "no_reference"  # a listener began the instant by itself
SKEWED = PROTOCOL + "clocks_differ"
DOUBT = PROTOCOL + "meter."  # and a circuit's position; its number is one of `DOUBTS`
WINDOW = PROTOCOL + "window"  # the least and most kW that it would give, if its bridge offers more


class StageReport(NamedTuple):  # as in msg/Stage.msg
    demand: float
    low: float
    high: float
    power: float


@dataclass(frozen=True)
class Report:  # as in msg/Status.msg
    instant: int
    state: program.State
    algorithm: str
    reference: float
    setpoint: float
    shortfall: float = 0.0
    rounds: int = 0
    agents: int = 0
    links_down: int = 0
    dropped: int = 0
    terms: int = 0
    stages: Sequence[StageReport] = ()
    details: Mapping[str, Any] = field(default_factory=dict)  # numbers, or lists of them
    events: Sequence[str] = ()

    @property
    def stride(self) -> int:
        return int(min(max(1, self.details.get(STRIDE, 1)), LONGEST_STRIDE))

    def aged(self, seconds: float) -> "Report":
        """With the time since its setpoint was sent, if that may have been early."""
        if BACKGROUND_ROUNDS not in self.details or self.state == program.State.IDLE:
            return self
        return replace(self, details={**self.details, SETPOINT_AGE: seconds})


def problem_checksum(own: Fleet) -> int:
    """Lets a monitor tell which revision of an agent's cost and limits an instant used."""
    problem = [spec_from_cost(own.cost), own.p_min.tolist(), own.p_max.tolist()]
    return zlib.crc32(json.dumps(problem).encode())


class Dispatch(NamedTuple):
    """A controller makes it for its own agents, and a monitor from all agents' reports."""

    algorithm: str
    setpoints: Floats
    shortfall: float
    problems: Sequence[tuple[Fleet, float, Floats]]  # each one's window, demand and answer
    details: Mapping[str, Floats]  # the algorithm's
    account: Account | None
    declared: Mapping[str, float]  # the baseline, by the names of its details

    def stages(self, own: Fleet) -> list[StageReport]:
        """Of a single agent."""
        least, span = own.p_min.item(), (own.p_max - own.p_min).item() or 1.0

        def part(limit: Floats) -> float:
            return (limit.item() - least) / span

        return [
            StageReport(demand, part(window.p_min), part(window.p_max), answer.item())
            for window, demand, answer in self.problems
        ]

    def all_details(self, listens: bool) -> dict[str, Any]:
        """Of a single agent."""
        own = {name: values[0].astype(float).tolist() for name, values in self.details.items()}
        return own | (self.account.details(listens) if self.account else {}) | dict(self.declared)


def account_of(
    instant: int,
    state: State,
    proposal: Proposal,
    standing: Proposal,
    granted: Setpoints | None,
    limits: Limits,
    ranks: Ints,
) -> Account:
    """The `standing` shortfall is attributed to the outermost full circuit."""
    wiring, n, solutions = limits.wiring, len(ranks), proposal.solutions
    prices, shortfalls = np.full(len(wiring.names), np.nan), np.zeros(len(wiring.names))
    own_price, deciding = np.full(n, np.nan), np.zeros(n, dtype=bool)
    for each in (x for x in solutions if x.problem.final and x.outcome.converged):
        deciding |= each.problem.deciding
        if not each.outcome.shortfall:
            prices, own_price = each.prices[1:], each.prices[0] + wiring.members @ each.prices[1:]
    for each in (x for x in standing.solutions if x.problem.final and x.outcome.converged):
        if shortfall := each.outcome.shortfall:
            shortfalls += shortfall * wiring.outermost(each.full[:, int(shortfall > 0)])
    pivots = np.column_stack([state.fallbacks, *(each.problem.pivots for each in solutions)])
    return Account(
        *(limits.at(instant), state.headroom, prices, shortfalls, ranks),
        terms=np.full(n, state.revision),
        own_price=own_price,
        pivots=pivots - (solutions[0].centre[:, None] if solutions else 0.0),
        withheld=granted.withheld * deciding if granted else np.zeros(n),
        withheld_by=granted.withheld_by.astype(float) if granted else np.zeros(n),
    )
