"""The limits of a MATPOWER case's lines on its generators, by MATPOWER's own DC model."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from distopt_ros.core import Floats, InputError, Ints
from distopt_ros.core.rows import Rows, require_size
from distopt_ros.files.matpower.case import Buses, Generators
from distopt_ros.files.matpower.matlab import Matrix, read_matrices

MOST_LINES = 5000
_FROM, _TO, _REACTANCE, _RATING, _TAP, _SHIFT, _STATUS = 0, 1, 3, 5, 8, 9, 10  # as in idx_brch


def read_lines(path: Path, generators: Generators) -> Rows:
    """A row for each line in service that has a rating: its flow in MW, less the loads' part.

    A demand other than the case's own is taken up by the buses in proportion to their Pd.
    """
    matrices = read_matrices(path, ("branch", "baseMVA"))[0]
    if "branch" not in matrices:
        raise InputError(f"{path}: no mpc.branch matrix, so there are no lines")
    branch, buses = matrices["branch"], generators.buses
    lines, ends = _in_service(branch, buses)
    if len(lines) > MOST_LINES:
        raise InputError(f"{path}: {len(lines):,} lines in service are more than {MOST_LINES:,}")
    require_size(len(generators.names), len(lines))
    reactance, rating, tap, shift = _numbers(branch, lines)
    n, count = len(buses.numbers), len(lines)
    places = np.tile(np.arange(count), 2), ends.ravel()
    incidence = sparse.csr_matrix((np.repeat([1.0, -1.0], count), places), (count, n))
    _require_one_island(path, incidence, buses)
    susceptance = 1 / (reactance * np.where(tap != 0, tap, 1))
    shifted = -susceptance * np.radians(shift) * (_base(path, matrices) if shift.any() else 1)
    # A column for each generator's MW, and then one for the loads and the phase shifters.
    injections = np.zeros((n, len(generators.names) + 1))
    injections[buses.find(generators.at, generators.place), np.arange(len(generators.names))] = 1
    injections[:, -1] = -buses.demand - buses.shunt - incidence.T @ shifted
    takers = buses.demand / buses.demand.sum() if buses.demand.sum() else np.full(n, 1 / n)
    injections -= np.outer(takers, injections.sum(axis=0))
    flows = _flows(path, incidence, susceptance, injections)
    rated = rating > 0
    fixed, matrix = (flows[:, -1] + shifted)[rated], flows[rated, :-1]
    matrix[np.abs(matrix) < 1e-12] = 0
    named = zip(lines[rated].tolist(), *buses.numbers[ends[:, rated]].tolist(), strict=True)
    names = [f"line {line + 1} ({start:.0f}-{end:.0f})" for line, start, end in named]
    return Rows.of(matrix, -rating[rated] - fixed, rating[rated] - fixed, names)


def _in_service(branch: Matrix, buses: Buses) -> tuple[Ints, Ints]:
    """Their rows, and their ends among the buses."""
    if branch.rows:
        branch.require_rectangle()
    numbers = np.array([branch.column(_FROM), branch.column(_TO)])
    cut_off = np.isin(numbers, buses.isolated).any(axis=0)
    lines = np.flatnonzero((branch.column(_STATUS) != 0) & ~cut_off)
    ends = [buses.find(each[lines], lambda k: branch.place(lines[k])) for each in numbers]
    return lines, np.array(ends)


def _numbers(branch: Matrix, lines: Ints) -> Floats:
    values = np.array([branch.column(k, lines) for k in (_REACTANCE, _RATING, _TAP, _SHIFT)])
    faults = {
        "x is 0, which the DC model cannot take": values[0] == 0,
        "rateA is negative": values[1] < 0,
        "x, ratio and angle must be finite": ~np.isfinite(values[[0, 2, 3]]).all(axis=0),
    }
    for cause, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{branch.place(lines[wrong.argmax()])}: {cause}")
    return values


def _base(path: Path, matrices: dict[str, Matrix]) -> float:
    given = matrices.get("baseMVA")
    if not (given and given.rows and 0 < given.number(0, 0) < np.inf):
        raise InputError(f"{path}: a phase shifter needs mpc.baseMVA, a number above 0")
    return given.number(0, 0)


def _require_one_island(path: Path, incidence: Any, buses: Buses) -> None:
    count, island = connected_components(abs(incidence).T @ abs(incidence), directed=False)
    if count > 1:
        small, large = (np.argmax(island == k) for k in np.argsort(np.bincount(island))[[0, -1]])
        raise InputError(
            f"{path}: no line in service joins bus {buses.numbers[small]:.0f} to bus "
            f"{buses.numbers[large]:.0f}; solve each island apart, or give its buses the type 4"
        )


def _flows(path: Path, incidence: Any, susceptance: Floats, injections: Floats) -> Floats:
    """Of balanced injections, a column each. The first bus has the angle 0."""
    to_flows = (sparse.diags(susceptance) @ incidence)[:, 1:]
    if not to_flows.shape[1]:
        return np.zeros((len(susceptance), injections.shape[1]))
    try:
        angles = splu((incidence[:, 1:].T @ to_flows).tocsc()).solve(injections[1:])
    except RuntimeError:
        raise InputError(f"{path}: the lines' reactances cancel, so no flow follows") from None
    return np.asarray(to_flows @ angles)
