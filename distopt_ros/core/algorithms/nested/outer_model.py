"""DiSCRN's separable model of the objective, and two ways to minimise it."""

from typing import NamedTuple

import numpy as np

from distopt_ros.core import Floats, Laplacian, Reduce, Steps, columns

_HALVINGS = 100
_DECAY = 10  # rounds after which the decentralised step has halved


class Model(NamedTuple):
    """Agent i's term for a move s is g_i's + s'H_i s / 2 + rho |s|^3 / 6."""

    gradient: Floats  # (n, d)
    hessian: Floats  # (n, d, d), with any quadratic damping
    rho: float


def tree_step(model: Model, x: Floats) -> Steps[Floats | None]:
    """Add the terms up in one sum; every agent then finds the same global minimiser."""
    n, d = x.shape
    totals = yield Reduce(sum=np.hstack([model.gradient, model.hessian.reshape(n, -1)]))
    if not np.abs(totals.sum).max() < 1e100:
        return None
    rho = model.rho * totals.network.agents
    move = minimise_cubic(totals.sum[:d], totals.sum[d:].reshape(d, d), rho)
    return None if move is None else x + move


def decentralised_step(
    model: Model, x: Floats, largest: float, rounds: int, noise: Floats
) -> Steps[Floats | None]:
    """The thesis's y <- (I - L / largest) y - step_t m'(y), with steps that fall as 1 / t.

    The copies agree only in the limit. `noise`, of size 1, lets them leave an exact saddle.
    """
    bend = np.linalg.norm(model.hessian, axis=(1, 2))
    # This bounds each term's curvature as far out as that term's own minimiser.
    pull = np.sqrt(2 * model.rho * np.linalg.norm(model.gradient, axis=1))
    steepest = (yield Reduce(max=columns(bend * (2 if model.rho else 1) + pull))).max[0]
    if not steepest < 1e100:
        return None
    if steepest == 0:
        return x
    y = x + 1e-4 * noise * bool(model.rho)
    for t in range(rounds):
        move = y - x
        slope = model.gradient + (model.hessian @ move[..., None])[..., 0]
        slope += model.rho / 2 * np.linalg.norm(move, axis=1, keepdims=True) * move
        y = y - (yield Laplacian(y)) / largest - slope / (steepest * (1 + t / _DECAY))
    size = (yield Reduce(max=columns(np.abs(y).max(axis=1)))).max[0]
    return y if size < 1e100 else None


def minimise_cubic(gradient: Floats, hessian: Floats, rho: float) -> Floats | None:
    """The global minimiser of g's + s'Hs / 2 + rho |s|^3 / 6; None if there is none.

    It solves (H + shift I) s = -g, with shift = rho |s| / 2 and H + shift I semidefinite.
    """
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    # Hosts with different linear algebra libraries must leave a saddle the same way.
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), range(len(values))])
    along = vectors.T @ gradient
    if rho == 0:
        return -vectors @ (along / values) if values[0] > 0 else None
    floor = max(0.0, -float(values[0]))
    gaps = values + floor
    low, high = 0.0, float(np.sqrt(rho * np.linalg.norm(gradient) / 2)) + 1e-100
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        move = along / (gaps + middle)
        low, high = (
            (middle, high) if rho * (move @ move) ** 0.5 > 2 * (floor + middle) else (low, middle)
        )
    move = -along / (gaps + high)
    if floor and low == 0:  # No gradient along the negative curvature, as at a saddle.
        rest = move[1:] @ move[1:]
        move[0] = np.sqrt(max((2 * floor / rho) ** 2 - rest, 0))
    return vectors @ move
