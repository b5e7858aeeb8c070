"""What the two methods for rows share."""

import numpy as np

from distopt_ros.core import FAR, Floats, Reduce, Steps
from distopt_ros.core.algorithms.base import Algorithm, Setup
from distopt_ros.core.rows import Rows


class WithinRows(Algorithm):
    """A demand out of reach is a shortfall. A row that cannot be kept is broken the least.

    An agent's own price is `price` + its column · `row_prices`. The other attributes are the same
    for all agents, and hold once `solve` has returned.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.price = 0.0
        self.row_prices: Floats = np.empty(0)  # above 0 at the low bound, below 0 at the high one
        self.room: Floats = np.empty((2, 0))  # from each row to its low and to its high bound


def agree_on_problem(rows: Rows, demand: Floats) -> Steps[tuple[float, Floats, Floats]]:
    """The demand, and the bounds on A p. If agents know different bounds, the tighter hold."""
    totals = yield Reduce(
        sum=np.append(rows.origin @ rows.columns, demand.sum())[None],
        max=np.maximum(rows.low, -FAR)[None],
        min=np.minimum(rows.high, FAR)[None],
    )
    return float(totals.sum[-1]), totals.max + totals.sum[:-1], totals.min + totals.sum[:-1]
