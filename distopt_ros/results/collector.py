"""Gathers what separate agents and bridges report into the ledger's rows."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from distopt_ros.core import Fleet, Floats
from distopt_ros.core.costs.mixed import join
from distopt_ros.core.protocol.program import State
from distopt_ros.core.protocol.stride import LONGEST_STRIDE
from distopt_ros.grid.devices import EnergyState, Measured, Quality
from distopt_ros.grid.estimation.meter_history import DOUBTS
from distopt_ros.grid.network.account import PREFIX, Account
from distopt_ros.grid.planning import planner
from distopt_ros.grid.reports import (
    BACKGROUND_ROUNDS,
    DOUBT,
    LINK_DOWN,
    NO_REFERENCE,
    PAUSED,
    PROTOCOL,
    SETPOINT_AGE,
    SKEWED,
    WINDOW,
    Dispatch,
    Report,
    problem_checksum,
)
from distopt_ros.meters.meter import MeterReading
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.rows import Row

_Reports = dict[int, Report]  # by agent
_OPEN_INSTANTS = 4  # how long a row waits for stragglers
_NOT_THE_ALGORITHMS = PREFIX, planner.PREFIX, LINK_DOWN, PROTOCOL  # how such details begin
_LONGEST_WAIT = 3.0  # s from its instant's end, where `hurry` is called
_JOINING = 3.0  # s that it may take to discover a running fleet
_SHORTEST_STALL = 2.0  # s
_UNKNOWN = Quality(math.nan)
_LONGEST_JUMP = 3600  # instants; a longer one is a new count rather than time that nobody reported
_MOST_REVISIONS = 1000  # of its cost and limits, remembered for each agent


@dataclass
class _Open:
    target: float = math.nan
    sent: float = math.nan
    reports: dict[int, tuple[Report, float]] = field(default_factory=dict)
    meters: dict[int, Measured] = field(default_factory=dict)
    qualities: dict[int, Quality] = field(default_factory=dict)
    energy_states: dict[int, EnergyState] = field(default_factory=dict)
    readings: dict[int, MeterReading] = field(default_factory=dict)  # by circuit
    # If a lease ran out before this instant began: when, and what the meter read first.
    lapsed_at: dict[int, float] = field(default_factory=dict)
    first_power: dict[int, float] = field(default_factory=dict)


class Collector:
    """Makes a row of every instant from the first on, whether or not it had a reference.

    Bridges count on while their agents rest, so they supply the rows of a gap. Times are those
    of the senders' clocks; only the latency depends on their agreeing.
    """

    def __init__(self, ledger: Ledger, fleet: Fleet | None, shared_clock: bool = True) -> None:
        self.ledger = ledger
        self.last: Row | None = None
        self._n, self._shared_clock = len(ledger.overview.names), shared_clock
        self._open: dict[int, _Open] = {}
        self.newest = -1
        self._first = 0  # of the rows that are still open
        self._shift = 0  # from the fleet's count to the rows', since the fleet may count anew
        self._answered: dict[int, int] = {}  # each agent's last row
        self._external: deque[tuple[float, float]] = deque(maxlen=100)  # power, and when sent
        self._revisions: list[dict[int, Fleet]] = [{} for _ in range(self._n)]
        self._joined: tuple[list[tuple[int, int]], Fleet] | None = None
        self._dropped: dict[int, int] = {}
        self._details: dict[int, Mapping[str, float]] = {}  # of each agent's last report
        self._stride = 1  # of the newest report
        self._taken: dict[int, int] = {}  # the last few instants that had reports, with strides
        self._joining = 0  # rows that may yet be left out as incomplete
        self._attended_at = math.inf
        self._doubted = -1  # the last instant of which a stall may have cost messages
        connected = set(ledger.overview.connected or ())
        self._unheard = {k: _UNKNOWN for k, x in enumerate(ledger.overview.names) if x in connected}
        for agent in range(self._n if fleet else 0):
            self.learn_problem(agent, fleet.select(np.array([agent])))  # type: ignore[union-attr]

    def learn_problem(self, agent: int, own: Fleet) -> None:
        known = self._revisions[agent]
        known[problem_checksum(own)] = own
        if len(known) > _MOST_REVISIONS:
            del known[list(known)[1]]  # The first is what a restarted agent returns to.

    def on_reference(self, instant: int, power: float, sent: float) -> None:
        if not math.isfinite(power):
            return
        if not self.ledger.overview.external:
            if self._overtaken(instant + self._shift):
                self._shift = self.newest + 1 - instant
            if self.newest < 0 or instant + self._shift - self.newest <= _LONGEST_JUMP:
                row = self._row(instant + self._shift)
                row.target, row.sent = power, sent
        else:
            self._external.append((power, sent))
            if self.newest >= 0:  # The listeners decide which instant it belongs to.
                self._row(self.newest).target = power

    def on_report(self, agent: int, report: Report, sent: float) -> None:
        for text in report.events:
            self.ledger.note(max(self.newest, 0), self.ledger.overview.names[agent], text)
        self._dropped[agent] = max(report.dropped, self._dropped.get(agent, 0))
        self._details[agent], instant = report.details, report.instant + self._shift
        if report.state == State.IDLE:
            if self._plausible(instant):
                self._row(instant).lapsed_at.setdefault(agent, sent)
            return
        speaks_for_the_fleet = bool(report.stages) or 2 * report.agents > self._n
        if speaks_for_the_fleet:
            if self._counts_anew(agent, instant):
                self._shift, instant = self.newest + 1 - report.instant, self.newest + 1
                self._answered.clear()
            self._answered[agent] = instant
        if speaks_for_the_fleet or self.newest < 0 or self._plausible(instant):
            self._stride = self._taken[instant] = report.stride
            self._row(instant).reports[agent] = report, sent - report.details.get(SETPOINT_AGE, 0)

    def on_measurement(self, agent: int, instant: int | None, measured: Measured) -> None:
        for text in measured.events:
            self.ledger.note(max(self.newest, 0), self.ledger.overview.names[agent], text)
        row = self._metered_row(instant)
        row.meters[agent] = measured
        row.first_power.setdefault(agent, measured.power)

    def on_quality(self, agent: int, instant: int | None, quality: Quality) -> None:
        self._metered_row(instant).qualities[agent] = quality

    def on_energy(self, agent: int, instant: int | None, energy: EnergyState) -> None:
        self._metered_row(instant).energy_states[agent] = energy

    def on_meters(self, agent: int, instant: int | None, found: Mapping[int, MeterReading]) -> None:
        """A reading that its agent does not believe is none."""
        row, details = self._metered_row(instant), self._details.get(agent, {})
        for k in found.keys() & range(len(self.ledger.overview.circuits)):
            doubt = dict(enumerate(DOUBTS)).get(int(details.get(f"{DOUBT}{k}", 0)), "")
            row.readings[k] = found[k].doubted(doubt)

    def latest(self) -> Row | None:
        """The newest instant that is over, as far as it is known; for display."""
        row = self._open.get(self.newest - 1)
        sound = row and not self._is_doubtful(self.newest - 1, row)
        return self._assemble(self.newest - 1, row) if row and sound else self.last

    def attend(self, now: float) -> None:
        """Call it whenever there is a chance to hear. A long break was the listener's own stall."""
        period, away = self.ledger.overview.period, now - self._attended_at
        self._attended_at = now
        if away > max(_OPEN_INSTANTS * period, _SHORTEST_STALL) and self.newest >= 0:
            self._close(self.newest - 1)
            self._doubted = max(self._doubted, self.newest) + math.ceil((away + _JOINING) / period)

    def hurry(self, waited: float) -> None:
        """Close rows by the clock where instants are long; the newest began `waited` s ago."""
        period = self.ledger.overview.period
        if (_OPEN_INSTANTS - 1) * period > _LONGEST_WAIT and self._stride == 1:
            self._close(self.newest - 1 - max(math.ceil((_LONGEST_WAIT - waited) / period), 0))

    def rejoin(self) -> None:
        """Nobody was listening until now. What went unheard gets no row, and blames no agent."""
        self._close(self.newest - 1)
        self._open.clear()
        self._joining = math.ceil(_JOINING / self.ledger.overview.period) + 1

    def finish(self) -> None:
        """Close every row, but for those that the run's end has cut short."""
        while (row := self._open.get(self.newest)) and (
            not self._asked(row) or (_is_unattended(row) and math.isnan(row.target))
        ):
            self.newest -= 1
        if row is not None and len(row.meters) < self._n > len(row.reports):
            before = 0 if self.last is None else self._n - self.last.missed
            self.newest -= len(row.reports) < max(before, 1)
        self._close(self.newest)
        self.ledger.facts["dropped_messages"] = sum(self._dropped.values())

    def _metered_row(self, instant: int | None) -> _Open:
        if instant is None:
            return _Open()
        if self.newest < 0:  # It may have overtaken the first report.
            if len(self._open) <= _OPEN_INSTANTS:
                return self._open.setdefault(instant, _Open())
            self._row(max(self._open))  # No report is coming, since the agents rest.
        return self._row(at) if self._plausible(at := instant + self._shift) else _Open()

    def _plausible(self, instant: int) -> bool:
        return self.newest >= 0 and instant <= max(self.newest, self._doubted) + _OPEN_INSTANTS

    def _counts_anew(self, agent: int, instant: int) -> bool:
        """As when the only listener to an external reference has restarted."""
        if self.newest < 0:
            return False
        return (
            instant < self._answered.get(agent, instant)
            or instant > self.newest + _LONGEST_JUMP
            or (self.ledger.overview.external and self._overtaken(instant))
        )

    def _overtaken(self, instant: int) -> bool:
        """Whether the bridges have counted through a gap that the fleet has not."""
        answered = max(self._answered.values(), default=instant)
        return max(answered, self._doubted) < instant < self._first

    def _asked(self, row: _Open) -> bool:
        """Whether the agents owed an answer."""
        return bool(row.reports) or not (self.ledger.overview.external or math.isnan(row.target))

    def _row(self, instant: int) -> _Open:
        if self.newest < 0:
            self._first = instant
            self._open = {k: row for k, row in self._open.items() if k >= instant}
        if instant > self.newest:
            self.newest = instant
            self._close(instant - _OPEN_INSTANTS - 2 * (self._stride - 1))
        return self._open.setdefault(instant, _Open()) if instant >= self._first else _Open()

    def _close(self, through: int) -> None:
        for instant in range(self._first, through + 1):
            row, self._first = self._open.pop(instant, _Open()), instant + 1
            self._taken = {k: x for k, x in self._taken.items() if k > instant - LONGEST_STRIDE}
            if self._is_doubtful(instant, row):
                self._joining -= bool(self._joining and (row.reports or row.meters))
                continue
            if following := self._open.get(instant + 1):
                _count_lapses(row, following)
            self._joining, self.last = 0, self._assemble(instant, row)
            self.ledger.add(self.last)

    def _is_doubtful(self, instant: int, row: _Open) -> bool:
        """Whether something is missing that may have been sent while nobody listened."""
        if not self._joining and instant > self._doubted:
            return False
        metered = len(row.meters) == self._n and self._unheard.keys() <= row.qualities.keys()
        asked = self._asked(row) or instant <= self._doubted
        return not metered or len(row.reports) < self._n * asked

    def _sent(self, row: _Open, target: float) -> float:
        """When the instant's reference was sent; NaN if it was held over, or is not known."""
        if not self._shared_clock:
            return math.nan
        if not self.ledger.overview.external:
            return row.sent if target == row.target else math.nan
        period = self.ledger.overview.period
        last = max((time for _, time in row.reports.values()), default=0)
        times = (sent for power, sent in self._external if power == target)
        return max((sent for sent in times if last - period < sent <= last), default=math.nan)

    def _assemble(self, instant: int, row: _Open) -> Row:
        reports = {agent: row.reports[agent][0] for agent in sorted(row.reports)}
        active = {agent: report for agent, report in reports.items() if report.stages}
        # Where no stage was due, the agents agreed on an instant with nothing to solve.
        agreed = active or {k: r for k, r in reports.items() if r.state != State.STANDBY}
        leader = next(iter((active or reports).values()), None)
        target = row.target if leader is None else leader.reference
        if _is_unattended(row):  # A reference that came too late was still the target.
            target = math.nan if self.ledger.overview.external else row.target
        sent, asked = self._sent(row, target), self._asked(row)
        paused = not agreed and any(PAUSED in report.details for report in reports.values())
        skipped = not reports and any(k < instant < k + x for k, x in self._taken.items())
        delays = [time - sent for _, time in row.reports.values()]
        late = sum(delay > self.ledger.overview.period for delay in delays)
        converged = bool(agreed) and all(r.state == State.CONVERGED for r in agreed.values())
        rounds = (
            max((report.rounds for report in agreed.values()), default=math.nan),
            max(
                (each.details.get(BACKGROUND_ROUNDS, 0.0) for each in agreed.values()), default=0.0
            ),
        )
        dispatch = self._dispatch(reports, active, agreed)
        qualities, meters = self._unheard | row.qualities, dict(row.meters)
        for agent in qualities.keys() & meters.keys():
            meters[agent] = meters[agent]._replace(
                power=meters[agent].power - qualities[agent].assumed
            )
        windows = {
            agent: report.details.get(WINDOW, meters[agent][1:3])
            for agent, report in agreed.items()
            if agent in meters
        }
        return Row.of(
            *(instant, target, dispatch, meters, row.energy_states, rounds),
            qualities=qualities,
            windows=windows,
            readings=row.readings,
            skewed=any(SKEWED in report.details for report in reports.values()),
            converged=converged or paused or skipped or not asked,  # Those leave nothing to solve.
            last=self.last,
            missed=self._n - len(reports) + late if asked else 0,
            paused=paused,
            skipped=skipped,
            latency=max(delays, default=math.nan),
        )

    def _dispatch(self, reports: _Reports, active: _Reports, agreed: _Reports) -> Dispatch:
        setpoints, leader = np.full(self._n, np.nan), next(iter((active or reports).values()), None)
        setpoints[list(reports)] = [report.setpoint for report in reports.values()]
        names = Counter(name for report in active.values() for name in report.details)
        told = {agent: report.details for agent, report in (active or reports).items()}
        circuits = len(self.ledger.overview.circuits)
        return Dispatch(
            algorithm=leader.algorithm if leader else self.last.algorithm if self.last else "",
            setpoints=setpoints,
            shortfall=leader.shortfall if leader else 0.0,
            problems=self._problems(active),
            details={
                name: np.array([report.details[name] for report in active.values()])
                for name, count in names.items()
                if count == len(active) and not name.startswith(_NOT_THE_ALGORITHMS)
            },
            account=Account.gather(told, circuits) if circuits else None,
            declared=next((x.details for x in agreed.values() if planner.NOW in x.details), {}),
        )

    def _problems(self, active: _Reports) -> list[tuple[Fleet, float, Floats]]:
        """The stages, if everyone who took part has a cost and limits that are known here."""
        key = [(agent, report.terms) for agent, report in active.items()]
        known = all(terms in self._revisions[agent] for agent, terms in key)
        if not (active and known and all(r.agents == len(active) for r in active.values())):
            return []
        if self._joined is None or self._joined[0] != key:
            self._joined = key, join([self._revisions[agent][terms] for agent, terms in key])
        whole, problems = self._joined[1], []
        for stage in zip(*(report.stages for report in active.values()), strict=False):
            demand, low, high, power = np.array(stage).T
            window = (whole.p_min + part * (whole.p_max - whole.p_min) for part in (low, high))
            problems.append((Fleet(whole.cost, *window), float(demand.sum()), power))
        return problems


def _is_unattended(row: _Open) -> bool:
    return any(NO_REFERENCE in report.details for report, _ in row.reports.values())


def _count_lapses(row: _Open, following: _Open) -> None:
    """A release between two instants has no row, so it weighs in the first one's meters."""
    for agent, lapsed in following.lapsed_at.items():
        with suppress(KeyError):  # An instant that the agent missed has a row of its own.
            start, end = row.reports[agent][1], following.reports[agent][1]
            if start < lapsed < end:
                meter, share = row.meters[agent], (end - lapsed) / (end - start)
                power = meter.power + share * (following.first_power[agent] - meter.power)
                row.meters[agent] = meter._replace(power=power)
