"""Array types. The first axis always runs over agents, unless a name says otherwise."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


_GOLDEN = (5**0.5 - 1) / 2


def scattered(number: int) -> float:
    """From 0 to 1, evenly spread over any run of numbers. It breaks ties without a message."""
    return number * _GOLDEN % 1
