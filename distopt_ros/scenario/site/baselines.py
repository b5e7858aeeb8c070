"""The key `offer`, and the constants by which a fleet plans its baseline."""

import logging
import re
from collections.abc import Iterator
from itertools import combinations

from distopt_ros.files.validation import KeyedError, blaming
from distopt_ros.grid.calendar import DAY, HOUR
from distopt_ros.grid.planning.offer import EVERY_DAY, NOTHING, WEEKDAYS, Offer, Sold
from distopt_ros.grid.planning.planner import Planning, curvature_of
from distopt_ros.grid.resources.loads import SwitchedLoad
from distopt_ros.scenario.roster import Roster
from distopt_ros.scenario.schema import OfferKeys, ScenarioKeys
from distopt_ros.scenario.signal import has_no_signal
from distopt_ros.scenario.site.calendar import read_date

log = logging.getLogger(__name__)

MOST_ENTRIES = 1000


def read_offer(keys: ScenarioKeys) -> Offer:
    if len(entries := keys.offer or []) > MOST_ENTRIES:
        raise KeyedError(f"{len(entries):,} entries are more than {MOST_ENTRIES:,}", "offer")
    spans = []
    for k, entry in enumerate(entries):
        with blaming("offer", k):
            spans += [(span, k) for span in _spans(entry, keys.date_order)]
    for (first, _), (second, k) in combinations(spans, 2):
        same_day = first.date == second.date and first.days & second.days
        if same_day and first.start < second.end and second.start < first.end:
            raise KeyedError("its hours overlap with another entry's", "offer", k, "from")
    if has_no_signal(keys) and any(span.capacity for span, _ in spans):
        log.warning("without a signal nothing is sold, so the offer has no effect")
    if has_no_signal(keys) or keys.offer == []:
        return NOTHING
    return Offer(tuple(sorted((x for x, _ in spans), key=lambda x: (x.date is None, x.start))))


def _spans(entry: OfferKeys, date_order: str | None) -> Iterator[Sold]:
    """Cut at midnight."""
    entry.exclusive("days", "date")
    begins, ends = _clock(entry, "from") % DAY, _clock(entry, "until")
    if begins == ends:
        raise KeyedError("until must differ from from; all day is 00:00 to 24:00", "until")
    if entry.days == []:
        raise KeyedError("days must name at least one", "days")
    days = sum(1 << WEEKDAYS.index(day) for day in set(entry.days or WEEKDAYS))
    date = None if entry.date is None else read_date("date", entry.date, date_order) / DAY
    if date and date % 1:
        raise KeyedError("date must be a day alone; from and until give the hours", "date")
    day = None if date is None else int(date)
    yield Sold(begins, ends if begins < ends else DAY, entry.capacity, days, day)
    if 0 < ends < begins:
        following = (days << 1 | days >> len(WEEKDAYS) - 1) & EVERY_DAY
        yield Sold(0.0, ends, entry.capacity, following, None if day is None else day + 1)


def read_planning(roster: Roster, offer: Offer, keys: ScenarioKeys) -> Planning | None:
    prices = []
    for agent in (k for k, own in enumerate(roster.devices) if own[0].resource.planned):
        with blaming(*roster.path(agent, "a")):
            own = roster.own(agent)
            price = curvature_of(own) * float(own.p_max[0] - own.p_min[0]) / 2
        prices.append(price if roster.devices[agent][0].storage else 0.0)
    switched = any(isinstance(own[0].resource, SwitchedLoad) for own in roster.devices)
    if not (prices or (offer.spans and switched)):
        return None
    grain = max((roster.devices[agent][0].min_power for agent in roster.parks), default=0.0)
    return Planning(offer, keys.beta, max(prices, default=0.0), grain, keys.demand)


def _clock(entry: OfferKeys, key: str) -> float:
    found = re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", text := getattr(entry, key))
    seconds = found and HOUR * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)
    if seconds is None or seconds > DAY:
        raise KeyedError(f"{key} must be a time from 00:00 to 24:00, not {text!r}", key)
    return seconds
