"""dual-newton and the central reference, on seeded fleets of every awkward kind."""

from fractions import Fraction

from support.convex_cases import (
    Distance,
    Exponential,
    Together,
    cvxpy_optimum,
    dispatch,
    quadratic_fleet,
)
from support.outside_data import data_file
from support.separate_agents import Separate

import numpy as np
import pytest

from distopt_ros import PiecewiseLinear, Polynomial, Quadratic, combine, solve
from distopt_ros.core.graphs import family
from distopt_ros.core.problems import Fleet
from distopt_ros.scenario.reader import load_scenario
from distopt_ros.solving.central import central_optimum

BOTH = ["dual-newton", "central"]


def piecewise(rng):
    x = np.cumsum(rng.integers(1, 4, rng.integers(2, 6))) - 6.0
    slopes = np.sort(rng.integers(-2, 4, len(x) - 1))  # whole numbers, so that units tie
    return PiecewiseLinear([np.c_[x, np.r_[0, np.cumsum(slopes * np.diff(x))]]])


COSTS = {
    "quadratic": lambda rng: Quadratic(rng.uniform(0.1, 3), rng.normal(), rng.normal()),
    "linear": lambda rng: Quadratic(0, rng.integers(-1, 3)),
    "piecewise": piecewise,
    "quartic": lambda rng: Polynomial([[1, rng.normal(), 0, 0, rng.uniform(0.01, 0.2)]]),
    "exponential": lambda rng: Exponential(rng.uniform(-1, 1)),
    "corner": lambda rng: Distance(rng.integers(1, 4), rng.integers(-2, 3)),
}


def limits_and_demand(rng, n, scale=1.0):
    low = rng.integers(-5, 3, n) * 0.7
    high = low + rng.integers(0, 6, n) * 0.9  # One unit in six is fixed.
    low, high = low * scale, high * scale
    return low, high, low.sum() + rng.uniform(0.02, 0.98) * (high - low).sum()


def exact_optimum(fleet, demand):
    """The least cost of a quadratic fleet, as the greatest dual value in exact arithmetic."""
    data = fleet.cost.a, fleet.cost.b, fleet.p_min, fleet.p_max
    units, demand = [tuple(map(Fraction, row)) for row in zip(*data, strict=True)], Fraction(demand)

    def supply(price):
        for a, b, low, high in units:
            yield min(max((price - b) / a, low), high) if a else (low if price < b else high)

    def dual(price):
        pairs = zip(units, supply(price), strict=True)
        return price * demand + sum((a * p / 2 + b - price) * p for (a, b, _, _), p in pairs)

    kinks = sorted({a * p + b for a, b, *ends in units for p in ends})
    start = max(kinks[:1] + [kink for kink in kinks if sum(supply(kink)) <= demand])
    slope = sum(1 / a for a, b, low, high in units if a * low + b <= start < a * high + b)
    between = [start + (demand - sum(supply(start))) / slope] if slope else []
    return float(max(map(dual, kinks + between)))


def assert_feasible(found, fleet, demand):
    assert found.converged
    assert ((fleet.p_min <= found.setpoints) & (found.setpoints <= fleet.p_max)).all()
    assert abs(found.setpoints.sum() - demand) <= 1e-11 * np.abs(found.setpoints).sum() + 1e-300


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("kind", [*COSTS, "mixed"])
def test_cost_and_demand_match_cvxpy(kind):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        n = rng.integers(2, 9)
        kinds = rng.choice(list(COSTS) if kind == "mixed" else [kind], n)
        low, high, demand = limits_and_demand(rng, n)
        fleet = Fleet(combine([COSTS[each](rng) for each in kinds]), low, high)
        best = cvxpy_optimum(fleet, demand)[1]
        for name in BOTH:
            found = dispatch(fleet, demand, algorithm=name, graph="random")
            assert_feasible(found, fleet, demand)
            assert found.cost == pytest.approx(best, rel=1e-8, abs=1e-8), seed
            if found.price is not None:  # At that price, no agent would rather be elsewhere.
                powers = np.linspace(low, high, 200)
                own = fleet.cost.value(found.setpoints) - found.price * found.setpoints
                assert (fleet.cost.value(powers) - found.price * powers >= own - 1e-9).all(), seed


def unlike_sizes(rng, n):
    a = 10 ** rng.uniform(-12, 8, n) * (rng.random(n) > 0.2)
    b = rng.normal(size=n) * 10 ** rng.uniform(-6, 8, n)
    return Quadratic(a, b), *limits_and_demand(rng, n, 10 ** rng.uniform(-6, 7, n))


def odd_units(rng, n):
    power, money = 10 ** rng.uniform(-9, 9, 2)
    cost = Quadratic(rng.uniform(0.1, 2, n) * money / power**2, rng.normal(size=n) * money / power)
    return cost, *limits_and_demand(rng, n, power)


def nearly_linear(rng, n):
    cost = Quadratic(10 ** rng.uniform(-20, -8, n), rng.integers(20, 23, n))
    return cost, *limits_and_demand(rng, n)


def no_real_limits(rng, n):
    limit = np.full(n, 10 ** rng.uniform(6, 29))
    return Quadratic(rng.uniform(0.1, 2, n), rng.normal(size=n)), -limit, limit, rng.normal(0, 10)


def a_boundless_tariff(rng, n):
    low, high, demand = limits_and_demand(rng, n)
    a = rng.uniform(0.1, 2, n)
    a[0], high[0], low[0] = 0, 10 ** rng.uniform(6, 29), -(10 ** rng.uniform(6, 29))
    return Quadratic(a, rng.normal(size=n)), low, high, demand + 0.1


@pytest.mark.parametrize(
    "make", [unlike_sizes, odd_units, nearly_linear, no_real_limits, a_boundless_tariff]
)
def test_badly_scaled_data_match_exact_arithmetic(make):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        *data, demand = make(rng, rng.integers(1, 10))
        fleet = Fleet(*data)
        best = exact_optimum(fleet, demand)
        for name in BOTH:
            found = dispatch(fleet, demand, algorithm=name, graph="star")
            assert_feasible(found, fleet, demand)
            assert found.cost == pytest.approx(best, rel=1e-9, abs=0), seed
            assert found.rounds <= 2 + 2 * 10  # ten sums


@pytest.mark.parametrize("name", BOTH)
def test_a_curved_cost_between_vast_limits(name):
    cost = Polynomial([[0, 0, 0.5], [0, 1, 1]])
    found = solve(cost, -1e25, 1e25, 4, algorithm=name)
    assert found.setpoints == pytest.approx([3, 1], rel=1e-12)


@pytest.mark.parametrize("name", BOTH)
def test_the_price_is_cvxpys_multiplier(name):
    for seed in range(5):
        fleet = quadratic_fleet(8, seed)
        power, _, price = cvxpy_optimum(fleet, 25)
        found = dispatch(fleet, 25, algorithm=name)
        assert found.price == pytest.approx(price, rel=1e-7)
        assert found.setpoints == pytest.approx(power, abs=1e-6)


@pytest.mark.parametrize("name", BOTH)
def test_tied_units_share_in_proportion(name):
    found = solve(Quadratic(0, [1, 2, 2, 3]), 0, [5, 10, 30, 5], 25, algorithm=name)
    assert found.setpoints == pytest.approx([5, 5, 15, 0])
    assert found.price == 2


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("kind", COSTS)
def test_demands_at_and_next_to_the_ends_of_the_range(kind, name):
    rng = np.random.default_rng(3)
    low, high, _ = limits_and_demand(rng, 5)
    fleet = Fleet(combine([COSTS[kind](rng) for _ in low]), low, high)
    for end, inwards in ((low, 1e-10), (high, -1e-10)):
        found = dispatch(fleet, end.sum(), algorithm=name)
        assert (found.setpoints.tolist(), found.price) == (end.tolist(), None)
        demand = end.sum() + inwards
        assert_feasible(dispatch(fleet, demand, algorithm=name), fleet, demand)


@pytest.mark.parametrize("name", BOTH)
def test_a_fleet_of_fixed_units(name):
    found = solve(Quadratic([1, 0], 2), [0.1, 0.2], [0.1, 0.2], 0.3, algorithm=name)
    assert (found.setpoints.tolist(), found.converged) == ([0.1, 0.2], True)


def test_a_large_fleet_takes_a_few_sums():
    fleet, graph = quadratic_fleet(20_000), family("random", 20_000)
    found = dispatch(fleet, 60_000, graph=graph)
    assert found.setpoints == pytest.approx(central_optimum(fleet, 60_000).power, abs=1e-11)
    assert found.rounds <= graph.depth() + 1 + 6 * 2 * graph.depth()


def test_a_jump_of_the_demand_does_not_mislead_the_warm_start():
    rng = np.random.default_rng(0)
    cost, low, high, _ = unlike_sizes(rng, 9)
    agents = Together("dual-newton", Fleet(cost, low, high), family("ring", 9))
    for demand in rng.uniform(low.sum(), high.sum(), 30):
        assert agents.instant(demand).converged
        found = cost.value(agents.solver.power).sum()
        assert found == pytest.approx(exact_optimum(agents.fleet, demand), rel=1e-9)


def test_an_agent_that_forgot_the_price_rejoins():
    together = Together("dual-newton", quadratic_fleet(5), family("ring", 5))
    agents = Separate(together)
    agents.instant(12.0)
    agents.programs[3].solver = together.algorithm(np.array([3]))
    iterates = agents.instant(13.0)[1]
    assert iterates[-1] == pytest.approx(central_optimum(together.fleet, 13).power, abs=1e-12)


@pytest.mark.parametrize("signal", [None, "pjm_regd_test_40min.csv"])
def test_ring9_is_exact_in_at_most_twenty_rounds_an_instant(signal):
    given = {"duration": 600} | ({"signal": str(data_file(signal))} if signal else {})
    scenario = load_scenario("ring9", **given)
    agents = Together("dual-newton", scenario.roster.fleet, scenario.graph)
    found, rounds = [], []
    for target in scenario.signal.series():
        agents.instant(target)
        found.append(agents.solver.power)
        rounds.append(agents.network.rounds)
    best = np.array(
        [central_optimum(agents.fleet, target).power for target in scenario.signal.series()]
    )
    assert np.mean((found - best) ** 2) <= 1e-18 * np.mean(best**2)
    assert np.mean(rounds) <= 20
