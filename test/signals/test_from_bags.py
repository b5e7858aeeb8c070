import numpy as np
import pytest

from distopt_ros import InputError
from distopt_ros.signals.from_bags import Heard, per_instant

N = np.nan


@pytest.mark.parametrize(
    ("times", "numbers", "hold", "expected"),
    [
        ([0, 1.7, 2, 3], [5, 6, 7, 8], 0, [0, 1, 2, 3]),
        ([0, 1, 5, 6], [0, 1, 5, 6], 0, [0, 1, N, N, N, 2, 3]),
        ([0, 2, 4], [0, 1, 2], 5, [0, 0, 1, 1, 2]),
        ([0, 1, 6], [0, 0, 0], 2.5, [0, 1, 1, 1, N, N, 2]),
        (np.arange(21) / 4, range(21), 5, [0, 4, 8, 12, 16, 20]),
        ([100, 101, 40, 41], [0, 0, 0, 0], 5, [0, 2, 3]),
    ],
    ids=["one late", "a counted gap", "slow", "an uncounted gap", "fast", "a clock set back"],
)
def test_references_keep_their_place_in_time(times, numbers, hold, expected):
    heard = [Heard(*each, k) for k, each in enumerate(zip(times, numbers, strict=True))]
    np.testing.assert_array_equal(per_instant(heard, 1.0, hold), expected)


def test_one_stall_among_many_counted_references_is_kept():
    heard = [Heard(k + 60 * (k > 500), k, 1.0) for k in range(1000)]
    assert np.isnan(per_instant(heard, 1.0, 5)).sum() == 55


def test_a_gap_of_years_is_refused():
    with pytest.raises(InputError, match="more than 5,000,000 instants"):
        per_instant([Heard(0, 0, 1), Heard(1.7e9, 0, 1)], 1.0, 5)
