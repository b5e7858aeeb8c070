"""DiSCRN's inner problem: p <- p - step L f'(p), for a whole batch of demands at once."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distopt_ros.core import Floats, Laplacian, Network, Reduce, Steps, columns


class Conditioning(NamedTuple):
    """The thesis's ω and θ, which bound every f'', and its λ₂ and λₙ of the Laplacian."""

    softest: float
    stiffest: float
    connectivity: float
    largest: float


def inner_flow(
    gradient: Callable[[Floats], Floats],
    p: Floats,
    bounds: Conditioning,
    network: Network,
    accuracy: float,
    accelerate: bool,
) -> Steps[Floats | None]:
    """Keep the sum of each row of `p`, and end within `accuracy` of its optimum; None on overflow.

    Any p with the right sum has |L f'(p)| >= λ₂ ω |p - p*|. So it is enough that each agent's
    own entry of L f'(p) is at most accuracy λ₂ ω / √n, which is the thesis's rule with the step
    divided out. That holds however p was reached, and so also with Nesterov's momentum.
    """
    lowest, highest = bounds.softest * bounds.connectivity, bounds.stiffest * bounds.largest
    threshold = accuracy * lowest / math.sqrt(network.agents)
    step, inertia = 2 / (lowest + highest), 0.0
    if accelerate:
        ratio = math.sqrt(lowest / highest)
        step, inertia = 1 / highest, (1 - ratio) / (1 + ratio)
    anchor = p
    outflow = (yield Laplacian(gradient(p).T)).T
    while True:
        for _ in range(max(1, 4 * network.depth)):  # Tests take a third of the rounds at most.
            previous, anchor = anchor, p - step * outflow
            p = anchor + inertia * (anchor - previous)
            outflow = (yield Laplacian(gradient(p).T)).T
        worst = (yield Reduce(max=columns(np.abs(outflow).max(axis=0)))).max[0]
        if worst <= threshold:
            return p
        if not worst < 1e100:
            return None
