"""Compares each instant with the central optimum, and hands it to whoever has subscribed."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from distopt_ros.core.algorithms.base import Algorithm
from distopt_ros.core.algorithms.registry import find_algorithm
from distopt_ros.grid.calendar import Calendar
from distopt_ros.grid.devices import IDEAL
from distopt_ros.grid.estimation.response import Behaviour
from distopt_ros.results.history import History
from distopt_ros.results.market.reach import ReachMonitor
from distopt_ros.results.model import Results
from distopt_ros.results.record import Event, Overview
from distopt_ros.results.rows import Row
from distopt_ros.results.sessions import SessionLog
from distopt_ros.results.site import SiteReader, overloaded
from distopt_ros.solving.central import central_optima, proportional_shares
from distopt_ros.solving.kinds import CONVEX, kind_of

MOST_EVENTS = 10_000
UNLISTED = "events_not_listed"  # the fact that counts the rest
_RECENT_EVENTS = 50
Subscriber = Callable[[Row], object]


class Ledger:
    """`find` gives the class that says how to read an algorithm's rows."""

    def __init__(
        self,
        overview: Overview,
        engine: str,
        find: Callable[[str], type[Algorithm]] = find_algorithm,
    ) -> None:
        self.overview, self.engine, self._find = overview, engine, cache(find)
        self.kind, self.judges = CONVEX, True
        self.history = History(vars(overview))
        self.sessions, self._offer = SessionLog(overview), overview.sold
        stores = set(overview.stores)
        self._stores = [k for k, name in enumerate(overview.names) if name in stores]
        self.calendar = overview.calendar or Calendar()  # A live run sets its own.
        self._site = SiteReader(overview) if overview.circuits else None
        self.overloaded_since: dict[str, float] = {}  # by circuit
        self.reach = ReachMonitor(self._offer, self._site)
        self.subscribers: list[Subscriber] = [self.history]  # each row once, when it is final
        self.subscribers += [self.sessions] if overview.stations else []
        self.displays: list[Subscriber] = []  # the newest row, as far as it is known
        self.facts: dict[str, Any] = {}
        self.error = self.optimum = 0.0  # running sums of squares
        self.events: list[Event] = []
        self.recent: deque[Event] = deque(maxlen=_RECENT_EVENTS)
        self._lists: dict[str, Any] = {}  # the last of each that the algorithm reported

    @property
    def nmse(self) -> float:
        return self.error / self.optimum if self.optimum else math.nan

    def hand_rows_to(self, writer: Subscriber) -> None:
        """In place of the history, so that the results have no rows."""
        self.subscribers[self.subscribers.index(self.history)] = writer

    def note(self, instant: int, source: str, text: str) -> None:
        self.recent.append(event := Event(instant * self.overview.period, source, text))
        if len(self.events) < MOST_EVENTS:
            self.events.append(event)
        else:
            self.facts[UNLISTED] = self.facts.get(UNLISTED, 0) + 1

    def note_behaviour(self, agent: int, behaviour: Behaviour | None) -> None:
        """Ideal devices that do as they are told are left out, since they may be very many."""
        if behaviour is None:
            return
        name, known = self.overview.names[agent], self.facts.get("behaviour", {})
        if self.overview.kinds[agent] != IDEAL or not behaviour.ideal or name in known:
            self.facts["behaviour"] = known
            known[name] = behaviour._asdict()

    def add_all(self, rows: Sequence[Row]) -> None:
        """As `add`, but quicker. The rows' problems must share one cost."""
        forms = map(self._find, {row.algorithm for row in rows})
        plain = all(kind_of(form.problem) is CONVEX and form.minimises_cost for form in forms)
        problems = [problem[:2] for row in rows for problem in row.problems]
        if self.judges and plain and problems and not self._site:
            optima = iter(central_optima(problems))
            for row in rows:
                pairs = zip(row.problems, optima, strict=False)
                row.compared = [(answer - best, best) for (*_, answer), best in pairs]
        for row in rows:
            self.add(row)

    def add(self, row: Row) -> None:
        self._read(row, final=True)
        self._note_overloads(row)
        # Without a rating the run is an older release's, whose agents tell too little.
        if self.overview.offer and self.overview.rating is not None:
            self._note_reach(row)
        self._lists |= {name: x for name, x in row.figures.items() if isinstance(x, list)}
        if self.judges and row.problems and not row.compared and (reference := self.kind.reference):
            best = reference if self._find(row.algorithm).minimises_cost else proportional_shares
            optima = ((answer, best(fleet, demand)) for fleet, demand, answer in row.problems)
            pairs = self._site.optima(row) if self._site else optima
            row.compared = [(answer - optimum, optimum) for answer, optimum in pairs]
        if row.compared:
            error, optimum = row.squares()
            self.error, self.optimum = self.error + error, self.optimum + optimum
        for subscriber in self.subscribers:
            subscriber(row)

    def show(self, row: Row) -> None:
        self._read(row, final=False)
        for display in self.displays:
            display(row)

    def results(self) -> Results:
        start = None if self.overview.start is None else self.calendar.local(0)
        return Results(
            **vars(self.overview) | {"start": start, "buildings": {}},
            engine=self.engine,
            problem=self.kind.name,
            columns=self.history.columns(),
            sessions=self.sessions.sessions(),
            algorithms=list(self.history.algorithms),
            events=sorted(self.events, key=lambda event: event.time),
            curves=self.history.curves(),
            facts=self._lists | self.facts,
        )

    def _note_overloads(self, row: Row) -> None:
        now = overloaded(row, self.overview.circuits)
        for name in now.keys() - self.overloaded_since.keys():
            self.note(row.instant, "fleet", f"circuit {name} is overloaded by {now[name]:.3g} kW")
        self.overloaded_since = {x: self.overloaded_since.get(x, row.time) for x in now}

    def _note_reach(self, row: Row) -> None:
        before, row.reach = self.reach.trouble, self.reach.read(row, self.calendar)
        if bool(trouble := self.reach.trouble) != bool(before):
            self.note(
                row.instant, "fleet", f"the fleet {trouble or 'is no longer short of its offer'}"
            )

    def _read(self, row: Row, final: bool) -> None:
        row.time, row.stores = row.instant * self.overview.period, self._stores
        row.offered = self._offer.at(self.calendar.local(row.time)) if self._offer.spans else 0.0
        if self._site:
            self._site.read(row, final)
        if row.algorithm:
            algorithm = self._find(row.algorithm)
            self.kind = kind_of(algorithm.problem)
            row.figures = algorithm.summarise(row.details) if row.details else {}
