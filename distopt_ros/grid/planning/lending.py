"""Stores that discharge so that a full circuit can feed more cars."""

from collections.abc import Mapping, Sequence

import numpy as np

from distopt_ros.core import Floats, Steps
from distopt_ros.core.requests import summed
from distopt_ros.grid.network.limits import with_lending
from distopt_ros.grid.network.wiring import Wiring
from distopt_ros.grid.planning.rationing import Rationing
from distopt_ros.grid.resources.base import Need

Needs = Mapping[int, Sequence[Need]]  # by agent


def lend(
    needs: Needs,
    spare: Mapping[int, float],
    caps: Floats,
    wiring: Wiring,
    headroom: Floats,
    grain: float,
    on_offer: bool,
) -> Steps[tuple[Needs, Floats, Floats]]:
    """Returns the needs that remain, the kW that each agent lends, and the headroom with those.

    The needs are rationed as if the stores gave all that they can `spare`. They then lend only
    what that takes, since another circuit may hold the cars back.
    """
    members, nothing = wiring.members, np.zeros(len(caps))
    stores, could = np.isin(np.arange(len(caps)), list(spare)), nothing.copy()
    could[list(spare)] = list(spare.values())
    could, rating = np.clip(could, 0, caps[:, 1]), caps[:, 1] * stores
    positive = np.zeros_like(headroom)
    others = {k: own for k, own in needs.items() if k not in spare}
    wanted = np.maximum(-Rationing(others, caps, wiring, positive, grain).shares, 0)
    uses, least, offered, rated = yield from summed(
        np.array(
            [
                wiring.loading(wanted, 0, positive),
                wiring.loading(nothing, 0, positive - 1),
                *(np.array([could, rating]) @ members),
            ]
        )
    )
    short = wiring.tolerant & (uses > headroom[:, 0])
    if not short.any():
        return needs, nothing, headroom
    # What the building takes with every car stopped comes out of the reserve.
    lacking = np.where(
        short, (least - headroom[:, 0] + 2e-9 - offered) / np.maximum(rated - offered, 1e-12), 0
    )
    could += (rating - could) * np.clip(members * lacking, 0, 1).max(axis=1)
    offered = np.where(lacking > 0, np.minimum(least - headroom[:, 0], rated), offered)
    # A signal may stop the cars, and the stores would then export what they lend.
    exports = np.where(wiring.tolerant & (not on_offer), np.inf, np.maximum(headroom[:, 1], 0))
    parts = np.where(members, np.minimum(exports / np.maximum(offered, 1e-12), 1), 1).min(axis=1)
    lending = members @ short
    could *= parts * lending
    needs = {
        k: _recharge(x, spare[k]) if k in spare and lending[k] else x for k, x in needs.items()
    }
    offered = yield from summed(could @ members)
    most = wiring.presolve(with_lending(wiring, headroom, offered))
    rationing = Rationing(needs, caps, wiring, most, grain)
    yield from rationing.run((yield from rationing.trial()), np.full(2, np.inf))
    uses = yield from summed(wiring.loading(-rationing.shares, 0, positive))
    # A trace more, lest rounding leave the headroom below 0.
    needed = np.where(short, (uses - headroom[:, 0] + 1e-9) / np.maximum(offered, 1e-12), 0)
    lent = could * np.clip(members * needed, 0, 1).max(axis=1)
    return needs, lent, with_lending(wiring, headroom, (yield from summed(lent @ members)))


def _recharge(needs: Sequence[Need], spare: float) -> list[Need]:
    """While cars go short, a store charges only to get back to its reserve."""
    charging = [need for need in needs if need.side == 0] if spare < 0 else []
    return [need._replace(most=min(need.most, -spare), owed=0.0) for need in charging]
