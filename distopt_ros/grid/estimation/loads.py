"""The load of each metered circuit: its meter's reading, less what its members draw.

The two are read at different moments, so their difference jumps whenever a device moves. It is
known only to lie between two bounds, and the estimate moves only when they leave it outside. So
the fleet's own steps move nothing. Pairs are by side, in kW outwards: imported, then exported.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping

import numpy as np

from distopt_ros.core import FAR, Floats, Steps
from distopt_ros.core.requests import summed
from distopt_ros.grid.estimation.meter_history import MeterHistory, Sample
from distopt_ros.grid.network.limits import Limits
from distopt_ros.grid.network.wiring import OUTWARDS

MARGIN, _DEAD_BAND, _LEAST_MOVE = 0.015, 0.01, 0.02  # of the limit
_LEAST_SCALE = 0.25  # of the greater limit; the other may be too small to gauge noise by
_TOLD = 8  # pairs that the meter's agent adds to the sum


class LoadEstimator:
    """Only a meter's agent remembers. It tells the rest, so a restart cannot set them apart."""

    def __init__(self, limits: Limits, warn: Callable[[int, str], object]) -> None:
        self._limits, self._warn, wiring = limits, warn, limits.wiring
        self.circuits = np.flatnonzero(wiring.meter_lags)
        self._readers = {
            circuit: _Reader(agent, int(wiring.meter_lags[circuit]))
            for agent, circuit in np.argwhere(wiring.reads).tolist()
        }
        self.readings: Mapping[int, float] = {}  # kW imported, by circuit

    @property
    def doubts(self) -> dict[int, str]:
        """Of the local agents' meters, by circuit."""
        return {circuit: reader.history.doubt for circuit, reader in self._readers.items()}

    def agree(self, instant: int, powers: Floats, unseen: Floats, metered: bool) -> Steps[None]:
        """One sum. Each agent's power lies between what its meters show and the `unseen` one."""
        wiring, circuits = self._limits.wiring, self.circuits.tolist()
        ends = np.column_stack([powers, np.maximum(powers, unseen), np.minimum(powers, unseen)])
        own = np.column_stack([wiring.fallbacks[:, :1] - ends, np.full(len(ends), metered)])
        told, scales = np.zeros((len(circuits), _TOLD, 2)), self._scales(instant)
        readings = {k: self.readings.get(k, math.nan) for k in self._readers}
        assumed = self._limits.at(instant)[:, 2] @ wiring.inside + wiring.fallback_flows[:, 0]
        for k, reader in self._readers.items():
            told[circuits.index(k)] = reader.tell(readings[k], scales[k], assumed[k])
        drawn = np.asarray(wiring.members[:, circuits].T @ own, dtype=float)
        totals = yield from summed(np.hstack([drawn, told.reshape(len(circuits), -1)]))
        drawn, told = totals[:, :4], totals[:, 4:].reshape(told.shape)
        estimates, levels = _revised(told, drawn[:, [2, 1]] * -OUTWARDS)
        for k, reader in self._readers.items():
            at, before = circuits.index(k), reader.history.doubt
            reader.note(instant, Sample(readings[k], *drawn[at]), estimates[at], levels[at])
            if (doubt := reader.history.doubt) != before:
                news = f"{doubt}, so its load is assumed" if doubt else "can be believed again"
                self._warn(reader.agent, f"the meter of circuit {wiring.names[k]} {news}")
        loads = np.full((len(wiring.names), 2), np.nan)
        loads[circuits] = estimates * -OUTWARDS - wiring.fallback_flows[circuits, :1]
        self._limits.measured = loads

    def _scales(self, instant: int) -> Floats:
        limits = self._limits.at(instant)[:, :2]
        limits = np.where(np.isfinite(limits), limits, 0.0)
        reach = self._limits.wiring.total_reach.sum(axis=1, keepdims=True)
        greater = limits.max(axis=1, keepdims=True)
        return np.maximum(limits, _LEAST_SCALE * np.where(greater > 0, greater, reach))


def _revised(told: Floats, drawing: Floats) -> tuple[Floats, Floats]:
    """The flows with all members at their fallback, as held with a margin, and as they seem now."""
    believed, reading, drawn, least, level, peak, held, scale = told.swapaxes(0, 1)
    floor = reading - np.maximum(drawn, drawing)
    ceiling = reading - np.minimum(least, -drawing[:, ::-1])
    level = np.minimum(np.maximum(level, floor), ceiling)
    lower, higher = np.maximum(peak, level) + MARGIN * scale, floor + MARGIN * scale
    held = np.where(lower < held - _DEAD_BAND * scale, lower, held)
    held = np.where(higher > held + _DEAD_BAND * scale, higher, held)
    return np.where(believed > 0, held, np.nan), level


class _Reader:
    """An estimate rises at once, and falls only to the highest of the last readings."""

    def __init__(self, agent: int, lag: int) -> None:
        self.agent, self.history = agent, MeterHistory(lag)
        self._levels: deque[Floats] = deque(maxlen=lag - 1)
        self._held, self._least_move, self._instant = np.full(2, FAR), 0.0, -1

    def tell(self, reading: float, scale: Floats, assumed: float) -> Floats:
        """`assumed` is the import with all members at their fallback, if there were no meter."""
        history, self._least_move = self.history, _LEAST_MOVE * float(scale.max())
        if math.isnan(reading) or history.doubt:
            return np.zeros((_TOLD, 2))
        # Until its sign is known, an export may be an import, though of no more than is assumed.
        mirrored = min(-reading, assumed + (history.unseen[-1].metered if history.unseen else 0.0))
        flows = reading if history.verified else max(reading, mirrored), -reading
        drawn = np.max([(-FAR, -FAR), *((x.metered, -x.metered) for x in history.unseen)], axis=0)
        peak = np.max([np.full(2, -FAR), *self._levels], axis=0)
        level = self._levels[-1] if self._levels else np.full(2, FAR)
        return np.array([(1.0, 1.0), flows, drawn, -drawn[::-1], level, peak, self._held, scale])

    def note(self, instant: int, sample: Sample, estimate: Floats, level: Floats) -> None:
        believed = not np.isnan(estimate).any()
        self._held = estimate if believed else np.full(2, FAR)
        if instant != self._instant:  # An instant may be taken again.
            if instant != self._instant + 1:
                self.history.interrupt()
            self._instant = instant
            self.history.add(sample, self._least_move)
            self._levels.append(level)
        if not believed:
            self._levels.clear()
