"""The generators of a MATPOWER case file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distopt_ros.core import Cost, Fleet, Floats, InputError, Ints, Quadratic
from distopt_ros.core.costs.convex import PiecewiseLinear, Polynomial
from distopt_ros.core.costs.mixed import combine
from distopt_ros.core.costs.rounded_points import without_rounding
from distopt_ros.files.matpower.matlab import Matrix, read_matrices

# Columns, counted from 0, as in MATPOWER's idx_bus, idx_gen and idx_cost.
_BUS_NUMBER, _BUS_TYPE, _BUS_DEMAND, _BUS_SHUNT = 0, 1, 2, 4
_GEN_BUS, _GEN_STATUS, _GEN_MAX, _GEN_MIN = 0, 7, 8, 9
_COST_MODEL, _COST_COUNT, _COST_DATA = 0, 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_ISOLATED = 4
_EXTENSIONS = ("dcline", "storage", "reserves", "A", "N")


@dataclass(frozen=True, eq=False)
class Buses:
    """Those that are not isolated, in file order."""

    numbers: Floats
    demand: Floats  # Pd
    shunt: Floats  # the MW that Gs draws at 1 p.u.
    isolated: Floats  # the others' numbers

    def find(self, numbers: Floats, place: Callable[[int], str]) -> Ints:
        """The positions of these buses. `place` says where each was named."""
        order = np.argsort(self.numbers)
        first, end = (self.numbers.searchsorted(numbers, x, order) for x in ("left", "right"))
        for k in np.flatnonzero(end - first != 1).tolist():
            count = end[k] - first[k]
            raise InputError(f"{place(k)}: mpc.bus has {count} buses of the number {numbers[k]:g}")
        return order[first]


@dataclass(frozen=True, eq=False)
class Generators:
    """The units in service, in file order. Each has either a polynomial or points."""

    names: list[str]  # gen1, gen2, ... by row of mpc.gen
    p_min: Floats
    p_max: Floats
    at: Floats  # the number of each one's bus
    place: Callable[[int], str]  # in the file
    buses: Buses
    unused: list[str]  # the case's fields that would change a dispatch, of those in `_EXTENSIONS`
    polynomials: list[Floats | None]  # ascending coefficients
    points: list[Floats | None]  # (k, 2): power and cost

    @property
    def demand(self) -> float:
        return float(self.buses.demand.sum())

    @property
    def shunts(self) -> float:
        """The MW that `demand` leaves out."""
        return float(self.buses.shunt.sum())


def read_matpower(path: Path) -> Generators:
    path = Path(path)
    matrices, filled = read_matrices(path, ("bus", "gen", "gencost"))
    for name in ("bus", "gen", "gencost"):
        if name not in matrices or not matrices[name].rows:
            raise InputError(f"{path}: no mpc.{name} matrix; a dispatch needs bus, gen and gencost")
    bus, gen, gencost = matrices["bus"], matrices["gen"], matrices["gencost"]
    if len(gencost.rows) not in (len(gen.rows), 2 * len(gen.rows)):  # Reactive costs may follow.
        raise InputError(
            f"{gencost.place(0)}: mpc.gencost has {len(gencost.rows)} rows "
            f"for {len(gen.rows)} generators"
        )
    bus.require_rectangle()
    gen.require_rectangle()
    # MATPOWER itself leaves out isolated buses, with their loads and generators.
    isolated = bus.column(_BUS_TYPE) == _ISOLATED
    cut_off = np.isin(gen.column(_GEN_BUS), bus.column(_BUS_NUMBER)[isolated])
    units = np.flatnonzero((gen.column(_GEN_STATUS) > 0) & ~cut_off).tolist()
    if not units:
        raise InputError(f"{gen.place(0)}: no generator is in service")
    p_min, p_max = gen.column(_GEN_MIN, units), gen.column(_GEN_MAX, units)
    for unit, low, high in zip(units, p_min, p_max, strict=True):
        if not -np.inf < low <= high < np.inf:
            cause = "is above" if low > high else "must be finite, as must"
            raise InputError(f"{gen.place(unit)}: Pmin {low:g} {cause} Pmax {high:g}")
    numbers, demand = bus.column(_BUS_NUMBER), bus.column(_BUS_DEMAND)[~isolated]
    shunt = bus.column(_BUS_SHUNT)[~isolated] if len(bus.rows[0]) > _BUS_SHUNT else 0 * demand
    if not np.isfinite([demand, shunt]).all():
        raise InputError(f"{bus.place(0)}: the buses' Pd must be finite, and so must their Gs")
    costs = [_cost(gencost, unit) for unit in units]
    return Generators(
        [f"gen{unit + 1}" for unit in units],
        p_min,
        p_max,
        gen.column(_GEN_BUS, units),
        lambda k: gen.place(units[k]),
        Buses(numbers[~isolated], demand, shunt, numbers[isolated]),
        [name for name in _EXTENSIONS if name in filled],
        [cost if cost.ndim == 1 else None for cost in costs],
        [cost if cost.ndim == 2 else None for cost in costs],
    )


def fleet_from_generators(generators: Generators, path: Path) -> Fleet:
    costs: list[Cost] = []
    for terms, points in zip(generators.polynomials, generators.points, strict=True):
        if terms is None:
            costs.append(PiecewiseLinear(np.array([points])))
        elif terms[3:].any():
            costs.append(Polynomial(terms[None]))
        else:
            c, b, half_a = np.pad(terms, (0, 3))[:3, None]
            costs.append(Quadratic(2 * half_a, b, c))
    fleet = Fleet(combine(costs), generators.p_min, generators.p_max)
    fleet.validate(lambda unit: f"{path}, {generators.names[unit]}")
    return fleet


def _cost(gencost: Matrix, unit: int) -> Floats:
    model, count = gencost.number(unit, _COST_MODEL), gencost.number(unit, _COST_COUNT)
    place = gencost.place(unit)
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"{place}: cost model {model:g}; use 1 (piecewise) or 2 (polynomial)")
    least = 2 if model == _PIECEWISE else 0
    if not count.is_integer() or count < least:
        raise InputError(f"{place}: the cost's n is {count:g}, not a whole number from {least} up")
    end = _COST_DATA + int(count) * (2 if model == _PIECEWISE else 1)
    data = np.array([gencost.number(unit, column) for column in range(_COST_DATA, end)])
    if not np.isfinite(data).all():
        raise InputError(f"{place}: the cost must be finite")
    if model == _POLYNOMIAL:
        return data[::-1] if data.size else np.zeros(1)
    points = without_rounding(data.reshape(-1, 2))
    if (np.diff(points[:, 0]) <= 0).any():
        raise InputError(f"{place}: the powers of a piecewise-linear cost must increase")
    return points
