"""A run's circuits as a monitor sees them: their metered loading, and the optimum within them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from distopt_ros.core import Fleet, Floats, SolverError
from distopt_ros.grid.network.account import Account
from distopt_ros.grid.network.parts import Parts, cut, joined
from distopt_ros.grid.network.wiring import Overlap, whole_loads
from distopt_ros.plant.building import Building
from distopt_ros.results.record import Overview, Record
from distopt_ros.results.rows import CircuitRow, Row
from distopt_ros.solving.central_rows import optimum_within_rows

OVERLOAD = 1e-6  # kW; less is rounding


class SiteReader:
    def __init__(self, overview: Overview) -> None:
        listed, agents = list(overview.circuits.values()), np.arange(len(overview.names))
        self._members = np.array([np.isin(agents, x["members"]) for x in listed]).T
        self._inside = np.array([np.isin(np.arange(len(listed)), x["inside"]) for x in listed])
        self._draws = np.array([each["baseline_draw"] for each in listed])
        self._limits = np.array([each["limits"] for each in listed], dtype=float)
        self._metered = np.isin(list(overview.circuits), overview.metered)
        self._buildings = {
            k: Building(overview.buildings[name])
            for k, name in enumerate(overview.circuits)
            if name in overview.buildings
        }
        self._loads = self._limits[:, 2] @ self._inside
        self._overlap = Overlap(self._members.T.astype(int) @ self._members)
        self._parts: tuple[bytes, Parts] | None = None

    def read(self, row: Row, final: bool) -> None:
        """Fill in the row. The last limits that were heard of stand.

        A circuit has no figure while its own meter is silent or, if it has none, a member's.
        """
        account, power = row.account, row.metered("power")
        limits = self._limits if account is None else account.limits
        drawn = self._draws - np.nan_to_num(power) @ self._members
        drawn[np.isnan(power) @ self._members] = np.nan
        own, pv, readings = limits[:, 2].copy(), 0 * self._draws, np.nan * drawn
        for k, building in self._buildings.items():
            load, pv[k] = building.at(row.time)
            own[k] = load - pv[k]
        readings[list(row.readings)] = [each.power for each in row.readings.values()]
        loads = whole_loads(self._inside, own[:, None], (readings - drawn)[:, None])[:, 0]
        if final:
            self._limits, self._loads = limits, loads
        imports = np.where(self._metered, readings, drawn + loads)
        most, most_fed = np.where(np.isfinite(limits[:, :2]), limits[:, :2], np.nan).T
        told = (account.prices, account.unmet) if account else (np.nan * own, 0 * own)
        row.circuits = CircuitRow(imports, most, most_fed, *told)
        simulated = self._inside[list(self._buildings)].any(axis=0)
        row.loads = (readings - drawn)[self._metered].tolist()
        row.pv = np.where(simulated, pv @ self._inside, np.nan)[self._metered].tolist()

    def overflow(self, low: Floats, high: Floats) -> Floats:
        """The kW that the circuits would turn away, of the agents' least and greatest powers."""
        drawn, least = (self._draws + self._loads - each @ self._members for each in (low, high))
        excess = np.fmax(np.column_stack([drawn, -least]) - self._limits[:, :2], 0)
        return self._overlap.overflow(excess) if excess.any() else np.zeros(2)

    def optima(self, row: Row) -> list[tuple[Floats, Floats]]:
        """Each stage's answer and optimum; none unless the agents solved by the same limits."""
        account = row.account
        if account is None or np.ptp(account.terms) or account.pivots.shape[1] <= 2:
            return []
        try:
            return [self._optimum(account, k, *each) for k, each in enumerate(row.problems, 1)]
        except SolverError:
            return []

    def _optimum(
        self, account: Account, stage: int, window: Fleet, demand: float, answer: Floats
    ) -> tuple[Floats, Floats]:
        fallbacks, pivots = account.pivots[:, :2], account.pivots[:, 2 * stage : 2 * stage + 2]
        key = account.agents.tobytes()
        if self._parts is None or self._parts[0] != key:
            self._parts = key, Parts(self._members[account.agents])
        fleet = self._parts[1].fleet(window, fallbacks, pivots, account.headroom)
        best = optimum_within_rows(fleet, demand + pivots.sum(), cut(answer, pivots))
        return answer, joined(best.power, pivots)


def overloads(imports: Floats, max_imports: Floats, max_exports: Floats) -> Floats:
    """The kW above either limit, and 0 where there is none or nothing is known."""
    beyond = np.fmax(imports - max_imports, -imports - max_exports)
    return np.where(beyond > OVERLOAD, beyond, 0.0)


def overloaded(row: Row, names: Iterable[str]) -> dict[str, float]:
    """The circuits that are, with their kW too many."""
    beyond = overloads(*row.circuits[:3]).tolist() if row.circuits else []
    return {name: kw for name, kw in zip(names, beyond, strict=False) if kw}


def circuit_figures(results: Record) -> dict[str, Any]:
    """For summary.json."""
    if not results.circuits:
        return {"overload_max": 0.0, "overload_instants": 0}
    imports, limits = results.imports, (results.max_imports, results.max_exports)
    beyond, unmet = overloads(imports, *limits), np.abs(results.circuit_shortfalls)
    with np.errstate(all="ignore"):
        loading = np.fmax(imports / limits[0], -imports / limits[1])
    prices, metered = np.abs(results.circuit_prices), np.isfinite(imports).any(axis=0)
    worst = np.where(metered, beyond.max(axis=0), np.nan)
    figures: dict[str, Any] = {
        "peak_import": np.fmax.reduce(imports),
        "peak_export": np.fmax.reduce(-imports),
        "peak_loading": np.fmax.reduce(loading),
        "overload_max": worst,
        "overload_instants": (beyond > 0).sum(axis=0),
        "overload_longest": [_longest(*x, results) for x in zip(beyond.T, imports.T, strict=True)],
        "overload_time": [each.get("overload_time", 0.0) for each in results.circuits.values()],
        "unmetered_instants": np.isnan(imports).sum(axis=0),
        "priced_instants": (prices > 0).sum(axis=0),
        "peak_price": np.fmax.reduce(prices),
        "shortfall_instants": (unmet > 1e-9 * (results.capacity or 1)).sum(axis=0),
        "shortfall_max": unmet.max(axis=0),
    }
    return {
        "overload_max": np.fmax.reduce(worst),
        "overload_instants": beyond.any(axis=1).sum(),
        "circuits": {
            name: {key: values[k] for key, values in figures.items()}
            for k, name in enumerate(results.circuits)
        },
    }


def _longest(beyond: Floats, imports: Floats, results: Record) -> float:
    """In seconds. An instant without a reading does not end an overload."""
    known = np.isfinite(imports)
    times, edges = results.time[known], np.diff(np.r_[0, beyond[known] > 0, 0])
    lengths = times[np.flatnonzero(edges < 0) - 1] - times[np.flatnonzero(edges > 0)]
    return float(lengths.max() + results.period) if lengths.size else 0.0
