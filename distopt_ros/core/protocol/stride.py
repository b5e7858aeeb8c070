"""How many periods an instant is given, in a fleet that is too slow for one.

With a stride of 2 the fleet takes every other reference, and all the protocol's times are doubled.
Whoever leads an instant chooses its stride, from how long the last ones took.
"""

import math
from collections import deque

from distopt_ros.core.protocol.frames import Timing

LONGEST_STRIDE = 8
_MEMORY, _TOO_MANY = 5, 3  # instants that are judged, and those of them that may not be too slow
_DESCENT = 0.5  # of the time until the root has the census: what a sum needs to reach the leaves


def periods_needed(timing: Timing, counted: float, solved: float) -> float:
    """For an instant whose census and answer reached the root after these many seconds.

    The leaves must have the census before their last lease ends, and the answer by the deadline.
    """
    descent = _DESCENT * counted
    to_renew = timing.lease - timing.period
    return max((counted + descent) / to_renew, (solved + descent) / timing.deadline)


class Stride:
    def __init__(self) -> None:
        self.next = 1
        self._needs = deque[float](maxlen=_MEMORY)

    def judge(self, stride: int, needed: float) -> None:
        """One hiccup does not lengthen it, and one quick instant is enough to shorten it."""
        self._needs.append(needed)
        if needed > stride:
            lasting = stride > 1 or sum(each > 1 for each in self._needs) >= _TOO_MANY
            longer = 2 * stride if needed == math.inf else stride + 1
            self.next = min(longer, LONGEST_STRIDE) if lasting else stride
        else:
            self.next = max(math.ceil(min(stride, 2 * needed, max(self._needs))), 1)
