"""The key `offer`, and the constants by which a fleet plans its baseline."""

import re
from collections.abc import Sequence
from itertools import pairwise

from distopt_ros.files.validation import KeyedError, blaming
from distopt_ros.grid.planning.offer import DAY, HOUR, Offer, Sold
from distopt_ros.grid.planning.planner import Planning, curvature_of
from distopt_ros.scenario.roster import Roster
from distopt_ros.scenario.schema import OfferKeys


def read_offer(entries: Sequence[OfferKeys], start: float) -> Offer:
    spans = []
    for k, entry in enumerate(entries):
        with blaming("offer", k):
            begins, ends = _clock(entry, "from") % DAY, _clock(entry, "until")
            if begins == ends:
                raise KeyedError("until must differ from from; all day is 00:00 to 24:00", "until")
        parts = [(begins, ends)] if begins < ends else [(begins, DAY), (0.0, ends)]
        spans += [(Sold(*part, entry.capacity), k) for part in parts if part[0] < part[1]]
    spans.sort()
    for (before, _), (after, k) in pairwise(spans):
        if after.start < before.end:
            raise KeyedError("its hours overlap with another entry's", "offer", k, "from")
    return Offer(start % DAY, tuple(span for span, _ in spans))


def read_planning(roster: Roster, offer: Offer, beta: float) -> Planning | None:
    prices = []
    for agent in (k for k, own in enumerate(roster.devices) if own[0].resource.planned):
        with blaming(*roster.path(agent, "a")):
            own = roster.own(agent)
            price = curvature_of(own) * float(own.p_max[0] - own.p_min[0]) / 2
        prices.append(price if roster.devices[agent][0].storage else 0.0)
    grain = max((roster.devices[agent][0].min_power for agent in roster.parks), default=0.0)
    return Planning(offer, beta, max(prices), grain) if prices else None


def _clock(entry: OfferKeys, key: str) -> float:
    found = re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", text := getattr(entry, key))
    seconds = found and HOUR * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)
    if seconds is None or seconds > DAY:
        raise KeyedError(f"{key} must be a time from 00:00 to 24:00, not {text!r}", key)
    return seconds
