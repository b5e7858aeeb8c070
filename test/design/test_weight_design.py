import subprocess
import sys

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from scipy import linalg

from distopt_ros.core.errors import InputError, SolverError
from distopt_ros.core.graphs import Graph, family, random_connected
from distopt_ros.design.weights.design import (
    METHODS,
    design_weights,
    global_bounds,
    xiao_boyd_weights,
)
from distopt_ros.design.weights.sdps import epsilon_bound


def incidence(graph):
    matrix = np.zeros((len(graph.edges), graph.n))
    for row, (i, j) in zip(matrix, graph.edges, strict=True):
        row[i], row[j] = 1, -1
    return matrix


def differences(n):
    return linalg.null_space(np.ones((1, n)))


def hessian_spectrum(graph, weights, curvature):
    reduced = graph.laplacian(weights) @ differences(graph.n)
    return np.linalg.eigvalsh(reduced.T @ np.diag(curvature) @ reduced)


def instance(n, seed, spread=(0.2, 5.0)):
    return random_connected(n, 3 * n, seed), np.random.default_rng(seed).uniform(*spread, n)


@pytest.mark.parametrize("method", METHODS)
def test_weights_are_scaled_to_the_reported_epsilon(method):
    graph, lower = instance(10, 1)
    upper = lower * np.linspace(1, 2, 10)
    design = design_weights(graph, lower, upper, method)
    assert design.weights.min() >= 0
    assert hessian_spectrum(graph, design.weights, lower)[0] == pytest.approx(1 - design.epsilon)
    assert hessian_spectrum(graph, design.weights, upper)[-1] == pytest.approx(1 + design.epsilon)
    assert np.array_equal(design.weights, design_weights(graph, lower, upper, method).weights)


@pytest.mark.parametrize("method", METHODS)
def test_one_and_two_agents(method):
    alone = design_weights(family("ring", 1), np.ones(1), np.ones(1), method)
    assert (alone.weights.size, alone.epsilon) == (0, 0)
    curvature = np.array([1.0, 7.0])
    pair = design_weights(family("ring", 2), curvature, curvature, method)
    assert pair.weights == pytest.approx([0.25])  # L H L has the eigenvalue 2 w² (1 + 7).
    assert pair.epsilon == pytest.approx(0, abs=1e-12)


def test_a_uniform_ring_reaches_its_closed_form():
    ratio = (np.sin(4 * np.pi / 9) / np.sin(np.pi / 9)) ** 4
    design = design_weights(family("ring", 9), np.ones(9), np.ones(9))
    assert design.epsilon == pytest.approx((ratio - 1) / (ratio + 1))


@pytest.mark.parametrize("name", ["ring", "star", "grid", "random"])
def test_curvatures_over_ten_decades(name):
    graph = family(name, 9)
    curvature = np.random.default_rng(0).permutation(np.logspace(-5, 5, 9))
    design = design_weights(graph, curvature, curvature)
    spectrum = hessian_spectrum(graph, design.weights, curvature)
    plain = hessian_spectrum(graph, np.ones(len(graph.edges)), curvature)
    assert 0 < spectrum[0] < spectrum[-1] < 2
    assert spectrum[0] / spectrum[-1] > 5 * plain[0] / plain[-1]


@pytest.mark.parametrize("method", ["direct", "sdp"])
def test_the_unit_of_cost_does_not_matter(method):
    graph, curvature = instance(10, 2)
    small, large = (
        design_weights(graph, curvature * u, curvature * u, method) for u in (1e-9, 1e9)
    )
    assert small.epsilon == pytest.approx(large.epsilon, abs=1e-3)


def test_the_sdp_solves_p4_as_the_thesis_writes_it():
    graph, lower = instance(8, 3, (0.8, 1.2))
    upper = 1.1 * lower
    basis, identity = differences(8), np.eye(7)
    weights, over, under = (cp.Variable(shape, nonneg=True) for shape in (24, (), ()))
    laplacian = incidence(graph).T @ cp.diag(weights) @ incidence(graph)
    half = basis.T @ np.diag(np.sqrt(lower)) @ laplacian @ basis
    corner = under / np.sqrt(8) * identity
    tall = laplacian @ basis
    constraints = [
        cp.bmat([[(1 + over) * identity, tall.T], [tall, np.diag(1 / upper)]]) >> 0,
        cp.bmat([[(half + half.T) / 2 - (1 - under / 2) * identity, corner], [corner, identity]])
        >> 0,
    ]
    cp.Problem(cp.Minimize(cp.maximum(over, under)), constraints).solve(solver=cp.CLARABEL)
    least = hessian_spectrum(graph, weights.value, lower)[0]
    most = hessian_spectrum(graph, weights.value, upper)[-1]
    ours = design_weights(graph, lower, upper, "sdp").epsilon
    assert ours == pytest.approx((most - least) / (most + least), abs=1e-3)


@pytest.mark.parametrize(
    ("n", "spread", "trials", "thesis"),
    [
        (10, (0.8, 1.2), 24, 0.6343),
        (10, (0.2, 5.0), 24, 0.6885),
        (20, (0.8, 1.2), 6, 0.8655),
        (20, (0.2, 5.0), 6, 0.8965),
    ],
)
def test_the_sdp_matches_the_thesis_and_the_default_keeps_up(n, spread, trials, thesis):
    epsilons = []
    for seed in range(trials):
        graph, curvature = instance(n, seed, spread)
        epsilons.append(design_weights(graph, curvature, curvature, "sdp").epsilon)
        if seed < 4:
            assert design_weights(graph, curvature, curvature).epsilon <= epsilons[-1] + 0.005
    assert np.mean(epsilons) == pytest.approx(thesis, abs=0.03)


def test_global_bounds_are_safe_and_no_better():
    graph, curvature = instance(10, 4)
    cautious = design_weights(graph, *global_bounds(curvature, curvature), "sdp")
    assert np.abs(1 - hessian_spectrum(graph, cautious.weights, curvature)).max() < cautious.epsilon
    assert cautious.epsilon > design_weights(graph, curvature, curvature, "sdp").epsilon


def test_xiao_boyd_weights_reach_the_rate_of_their_sdp():
    graph, lower = instance(9, 5)
    upper = 1.5 * lower
    root = np.diag(np.sqrt(lower))
    basis = root @ linalg.null_space(1 / np.sqrt(lower)[None])
    weights, gain = cp.Variable(27, nonneg=True), cp.Variable()
    tall = incidence(graph).T @ cp.diag(weights) @ incidence(graph) @ basis
    block = cp.bmat([[2 * basis.T @ tall - gain * np.eye(8), tall.T], [tall, np.diag(1 / upper)]])
    cp.Problem(cp.Maximize(gain), [block >> 0]).solve(solver=cp.CLARABEL)

    ours = graph.laplacian(xiao_boyd_weights(graph, lower, upper)).toarray()
    decrease = basis.T @ (2 * ours - ours @ np.diag(upper) @ ours) @ basis
    assert np.linalg.eigvalsh(decrease)[0] == pytest.approx(gain.value, rel=2e-3)


@pytest.mark.parametrize("n", [2, 9])
def test_unit_steps_on_xiao_boyd_weights_find_the_optimum(n):
    graph, curvature = family("ring", n), np.linspace(0.3, 4, n)
    laplacian = graph.laplacian(xiao_boyd_weights(graph, curvature, curvature))
    x = np.full(n, 1 / n)
    for _ in range(400):
        x = x - laplacian @ (curvature * x)
    assert x == pytest.approx(1 / curvature / (1 / curvature).sum())


def test_the_bounds():
    ring = family("ring", 8)
    spectrum = nx.laplacian_spectrum(nx.cycle_graph(8))
    by_symmetry = (spectrum[-1] - spectrum[1]) / (spectrum[-1] + spectrum[1])
    assert epsilon_bound(ring, 1) == pytest.approx(by_symmetry, abs=1e-6)
    assert epsilon_bound(family("star", 6), 2) == 0
    curvature = np.linspace(1, 2, 8)
    assert 0 < epsilon_bound(ring, 2) < epsilon_bound(ring, 1)
    assert epsilon_bound(ring, 2) < design_weights(ring, curvature, curvature).epsilon


@pytest.mark.parametrize(
    ("graph", "curvature", "method", "message"),
    [
        (family("ring", 61), 1.0, "sdp", "at most 60 agents.*direct"),
        (family("ring", 2001), 1.0, "direct", "at most 2,000"),
        (family("ring", 4), 0.0, "direct", "positive"),
        (family("ring", 4), np.nan, "direct", "positive"),
        (family("ring", 4), 1.0, "spd", "unknown weight method"),
        (Graph.from_pairs(4, [(0, 1), (2, 3)]), 1.0, "direct", "disconnected"),
    ],
)
def test_refusals(graph, curvature, method, message):
    with pytest.raises(InputError, match=message):
        design_weights(graph, np.full(graph.n, curvature), np.full(graph.n, curvature), method)


def test_an_infeasible_sdp_names_the_method_to_use():
    curvature = np.logspace(-6, 6, 9)[[0, 8, 1, 7, 2, 6, 3, 5, 4]]
    with pytest.raises(SolverError, match="direct"):
        design_weights(family("path", 9), curvature, curvature, "sdp")


def test_the_default_does_not_import_cvxpy():
    code = (
        "import sys, numpy; from distopt_ros.core.graphs import family\n"
        "from distopt_ros.design.weights.design import design_weights\n"
        "design_weights(family('ring', 4), numpy.ones(4), numpy.ones(4))\n"
        "print('cvxpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
