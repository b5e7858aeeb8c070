"""DiSCRN: the inner flow, the cubic model, whole scenarios, and separate agents."""

from dataclasses import dataclass

from support.sample_fleets import shipped_text

import numpy as np
import pytest
import yaml

from distopt_ros import InputError, NestedCost, NestedPolynomial, NestedSquare, Solver, combine
from distopt_ros.core.algorithms.nested.inner_flow import Conditioning, inner_flow
from distopt_ros.core.algorithms.nested.outer_model import minimise_cubic
from distopt_ros.core.costs.convex import QuadraticSine
from distopt_ros.core.graphs import family
from distopt_ros.core.problems import Fleet
from distopt_ros.core.spectra import spectrum
from distopt_ros.core.vector import VectorNetwork
from distopt_ros.files.documents import Document
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.record import Overview
from distopt_ros.scenario.reader import load_scenario, read_scenario
from distopt_ros.sim.message_run import MessageRun
from distopt_ros.sim.simulate import simulate
from distopt_ros.solving.central import central_optimum
from distopt_ros.studies.nonconvex_case import expected_cost

DRIVERS = NestedSquare(shift=[[2], [1]], preferred=[1, 2], chi=[[1.5, 1.5]])


@dataclass(frozen=True, eq=False)
class Saddle(NestedCost):
    """A user's cost with no derivatives. F has a saddle at 0, and minima at (0, ±1)."""

    stiffness: np.ndarray
    dimension = 2

    def value_at(self, x, p):
        return self.stiffness * p**2 / 2 + x[:, 0] ** 2 + (x[:, 1] ** 2 - 1) ** 2


@dataclass(frozen=True, eq=False)
class NormalDriver(NestedSquare):
    """A user's own distribution."""

    def draw(self, rng, count):
        return rng.normal(0.3, 0.1, count)


class Agents:
    """The vector form, one outer step at a time."""

    def __init__(self, cost, **options):
        n = len(cost.chi) if isinstance(cost, NestedCost) else cost.n
        self.fleet, graph = Fleet(cost, np.full(n, -10.0), np.full(n, 10.0)), family("ring", n)
        self._tuned = Solver(self.fleet, graph, "discrn", options)
        self.solver, self.network = self._tuned.algorithm, self._tuned.network

    def step(self, count=1, rounds=10_000):
        for _ in range(count):
            self.outcome = self._tuned.run(0, rounds)
        return self.solver.x.mean(axis=0)


def scenario(base="ev_cloudy", **changes):
    document = yaml.safe_load(shipped_text(base))
    changes["options"] = document["options"] | changes.get("options", {})
    return read_scenario(Document(document | changes, "test.yaml"), {})


def entries(costs):
    return [
        {"name": f"a{k}", "p_min": -10, "p_max": 10, "cost": cost} for k, cost in enumerate(costs)
    ]


def five_agents(**changes):
    """Unlike shapes of cost on a ring, with a vector x."""
    costs = [
        {"type": f"{__name__}:Saddle", "stiffness": 1, "samples": [0, 0.5, 2]},
        {"type": f"{__name__}:Saddle", "stiffness": 3, "chi": [0, 1]},
        *(
            {"type": "nested-square", "shift": [k, 0.3], "preferred": k, "chi": [0, 1]}
            for k in range(3)
        ),
    ]
    options = {"batch": 8, "rho": 5, "accuracy": 1e-3} | changes.pop("options", {})
    return scenario(agents=entries(costs), options=options, **changes)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("name", "best", "within", "cost"), [("ev_cloudy", 0.5, 0.03, 0.1875), ("ev_sunny", 0, 0.01, 0)]
)
def test_the_drivers_find_the_best_credit(name, best, within, cost, seed):
    record = simulate(load_scenario(name, seed=seed))
    assert record.facts["x"] == pytest.approx([best], abs=within)
    assert record.curves["objective"][-1] == pytest.approx(cost, abs=0.025)
    assert record.converged.all()
    assert not record.curves["disagreement"].any()


@pytest.mark.parametrize("subsolver", ["tree", "decentralised"])
def test_the_nonconvex_case_ends_at_a_local_minimum(subsolver):
    case = load_scenario("nonconvex", options={"subsolver": subsolver})
    record = simulate(case)
    near = record.facts["x"][0] + np.array([-0.03, 0, 0.03])
    costs = expected_cost(case.roster.fleet.cost, near)
    assert costs.argmin() == 1
    assert record.curves["objective"][-5:].mean() == pytest.approx(costs[1], rel=0.04)


@pytest.mark.parametrize("accelerate", [False, True])
@pytest.mark.parametrize("accuracy", [1, 0.1, 1e-6])
@pytest.mark.parametrize("shape", ["path", "star", "random"])
def test_the_inner_stopping_rule_gives_the_promised_accuracy(shape, accuracy, accelerate):
    rng, n = np.random.default_rng(1), 12
    cost = QuadraticSine(*(rng.uniform(*span, n) for span in ((2, 6), (-9, 9), (0, 1), (0, 6))))
    fleet, graph = Fleet(cost, np.full(n, -99.0), np.full(n, 99.0)), family(shape, n)
    lower, upper = cost.curvature(fleet.p_min, fleet.p_max)
    bounds = Conditioning(lower.min(), upper.max(), *spectrum(graph.laplacian()))
    network, start = VectorNetwork(graph), rng.normal(0, 5, (4, n))
    flow = inner_flow(cost.gradient, start, bounds, network.network, accuracy, accelerate)
    found = network.run(flow, 100_000)
    best = np.array([central_optimum(fleet, total).power for total in start.sum(axis=1)])
    assert np.linalg.norm(start - best, axis=1).min() > accuracy
    assert np.linalg.norm(found - best, axis=1).max() <= accuracy
    assert found.sum(axis=1) == pytest.approx(start.sum(axis=1), abs=1e-9)


@pytest.mark.parametrize("subsolver", ["tree", "decentralised"])
def test_only_the_cubic_update_leaves_a_saddle_point(subsolver):
    def end(update):
        cost = Saddle(stiffness=[1, 2, 3], chi=[[0, 1]])
        return Agents(cost, update=update, subsolver=subsolver, rho=20).step(15)

    assert np.abs(end("cubic")) == pytest.approx([0, 1], abs=1e-3)
    assert end("newton") == pytest.approx([0, 0], abs=1e-6)
    assert end("gradient") == pytest.approx([0, 0], abs=1e-6)


def test_the_exact_hessian_sees_a_maximum_that_the_fixed_one_hides():
    # With p fixed the curvature at 0 is 1. But the agents trade p = ∓x, so F = x⁴/2 - x²/2.
    cost = NestedPolynomial([[1]], beta=[[0, 1], [0, -1]], gamma=[[0, 0, 0.25, 0, 0.25]])
    assert abs(Agents(cost, rho=5, accuracy=1e-6).step(15)) == pytest.approx(0.5**0.5, abs=1e-4)
    assert Agents(cost, rho=5, accuracy=1e-6, hessian="fixed").step(15) == pytest.approx(0)


@pytest.mark.parametrize(("hessian", "curvature"), [("exact", 9), ("fixed", 10)])
def test_a_newton_step_has_the_expected_curvature(hessian, curvature):
    options = {"update": "newton", "eta_newton": 1e-9, "start": 1, "accuracy": 1e-9}
    assert Agents(DRIVERS, hessian=hessian, **options).step() == pytest.approx(
        1 - 9 / curvature, abs=1e-6
    )


@pytest.mark.parametrize("seed", range(30))
def test_the_cubic_step_is_the_global_minimiser(seed):
    rng = np.random.default_rng(seed)
    hessian, gradient, rho = rng.normal(size=(3, 3)), rng.normal(size=3), 10 ** rng.uniform(-1, 2)
    hessian = hessian + hessian.T
    values, vectors = np.linalg.eigh(hessian)
    if seed % 3 == 1:  # Only rounding error along the lowest curvature.
        gradient -= vectors[:, 0] * (vectors[:, 0] @ gradient)
    elif seed % 3 == 2:
        hessian, gradient[0] = np.diag(values), 0
    move = minimise_cubic(gradient, hessian, rho)
    shift = rho * np.linalg.norm(move) / 2
    assert hessian @ move + shift * move == pytest.approx(-gradient, abs=1e-8)
    assert values[0] + shift >= -1e-8


def test_a_users_own_samples_and_distribution():
    recorded = NestedSquare([[2]], [1], samples=[[0.0, 0.6]])
    agents = Agents(combine([recorded, NormalDriver([[1]], [2])]), batch=4000, rho=1, accuracy=1e-3)
    assert agents.step(6) == pytest.approx([1 - 0.6 / 3], abs=0.01)


def test_the_batch_size_does_not_multiply_the_rounds():
    small, large = (
        simulate(five_agents(duration=4, options={"batch": batch})).rounds.sum()
        for batch in (2, 1000)
    )
    assert large < 1.3 * small


@pytest.mark.parametrize(
    "options", [{}, {"update": "gradient"}, {"subsolver": "decentralised", "subsolver_rounds": 30}]
)
def test_separate_agents_equal_the_vector_form(options):
    case = five_agents(duration=4, options=options)
    ledger = Ledger(Overview.of(case), "simulator")
    MessageRun(case, ledger).run()
    separate, vector = ledger.results(), simulate(case)
    assert separate.converged.all()
    assert separate.facts["x"] == pytest.approx(vector.facts["x"], abs=1e-6)
    assert separate.rounds.tolist() == vector.rounds.tolist()
    for name in ("objective", "disagreement"):
        assert separate.curves[name] == pytest.approx(vector.curves[name], rel=1e-5)


def test_the_agents_agree_again_after_a_crash_and_a_cut():
    script = [{"at": 2.01, "until": 5, "crash": "a3"}, {"at": 8, "cut": ["a0", "a1"]}]
    record = simulate(five_agents(duration=16, faults={"script": script}, options={"batch": 200}))
    sound = simulate(five_agents(duration=16, options={"batch": 200}))
    assert record.converged[-1]
    assert record.curves["disagreement"][-1] == 0
    assert record.facts["x"] == pytest.approx(sound.facts["x"], abs=0.05)


def test_an_abandoned_step_changes_nothing_and_a_laggard_catches_up():
    whole, broken = (Agents(DRIVERS, start=2, accuracy=1e-9) for _ in range(2))
    whole.step()
    for rounds in range(1, whole.network.rounds - 2):
        assert broken.step(rounds=rounds) == 2
    assert broken.step() == pytest.approx(whole.solver.x[0], abs=1e-6)
    broken.solver.x = broken.solver.x + np.array([[0], [1e-3]])
    broken.step()
    assert np.ptp(broken.solver.x) == 0


def test_an_unbounded_newton_model_is_reported_and_not_followed():
    agents = Agents(Saddle(stiffness=[1, 2]), update="newton", eta_newton=1, start=0.1)
    assert agents.step() == pytest.approx([0.1, 0.1])
    assert not agents.outcome.converged


SQUARE = {"type": "nested-square", "shift": [1], "preferred": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"options": {"update": "cubik"}}, "did you mean 'cubic'"),
        ({"options": {"batch": 0}}, "batch must be from 1"),
        ({"options": {"rho": 0}}, "rho must be positive"),
        ({"agents": entries([SQUARE | {"chi": [2, 1]}])}, "test.yaml.*chi must be"),
        ({"agents": entries([SQUARE | {"shift": 1}])}, "test.yaml.*shift must be a list"),
        ({"agents": entries([SQUARE, SQUARE | {"shift": [1, 2]}])}, "length of x"),
        ({"agents": entries([SQUARE, {"a": 1, "b": 0}])}, "needs a nested cost"),
        ({"agents": entries([{"type": "nested-polynomial", "alpha": [1, -1]}])}, "strongly convex"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        simulate(scenario(**changes))


def test_a_dispatch_algorithm_refuses_nested_costs_of_mixed_types():
    mixed = combine([NestedSquare([[1]], [1]), NestedPolynomial([[1]])])
    with pytest.raises(InputError, match="the costs are nested"):
        Solver(Fleet(mixed, np.zeros(2), np.ones(2)), algorithm="dual-newton")


@pytest.mark.ros
@pytest.mark.parametrize(
    ("name", "best", "within"), [("ev_cloudy", 0.5, 0.03), ("ev_sunny", 0, 0.01)]
)
def test_the_drivers_over_dds(name, best, within, tmp_path):
    running = pytest.importorskip("support.live_fleet").running
    document = yaml.safe_load(shipped_text(name))
    document["options"]["rho"] = 0.1  # Two steps then suffice, so most instants may be late.
    path = tmp_path / "drivers.yaml"
    path.write_text(yaml.safe_dump(document | {"duration": 6, "protocol": {"silence": 30}}))
    with running("run", path, out=tmp_path / "out") as run:
        summary = run.finish()
    assert summary["engine"] == "ros"
    assert summary["x"] == pytest.approx([best], abs=within)
    assert "Disagreement" in (tmp_path / "out" / "report.html").read_text()
