import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xulam
from tests.small_counts import FIRST, joined
from xulam._process import walk

THIRD = {"cell": [2]}


def geometric(stay=1, lag="1D"):
    """A path waits in cell 1, and leaves it with the chance 1 / (stay + 1) at each step."""
    return xulam.from_counts([[0, 1, 0], [0, stay, 1], [1, 0, 0]], lag=lag)


def test_it_goes_on_to_the_share_and_reports_the_rest():
    spread = geometric(lag="2D").ulam.durations(FIRST, THIRD, share=0.9)
    assert_array_equal(spread.duration, [0, 2, 4, 6, 8])
    assert_allclose(spread.probability, [0, 1 / 2, 1 / 4, 1 / 8, 1 / 16])
    assert_allclose(spread["cumulative"], 1 - 0.5 ** np.arange(5))
    assert_allclose(
        [spread.remaining_probability, spread.median_duration, spread.transition_time], [1 / 16, 2, 4]
    )


def test_quantiles_are_found_beyond_the_horizon():
    spread = geometric(99).ulam.durations(FIRST, THIRD, horizon="3.5D", quantiles=[0.05, 0.999])
    assert_array_equal(spread.duration, [0, 1, 2, 3])
    expected = np.ceil(np.log([0.5, 0.95, 0.001]) / np.log(0.99))
    assert_array_equal([spread.median_duration, *spread.duration_quantile], expected)


def test_a_quantile_of_a_billion_steps_takes_no_billion_steps():
    spread = geometric(10**9 - 1).ulam.durations(FIRST, THIRD, horizon="5000D")
    assert_allclose(spread.median_duration, np.log(2) * 1e9, rtol=1e-8)
    assert_allclose(spread.probability[-1], 1e-9 * (1 - 1e-9) ** 4999, rtol=1e-10)


def test_all_members_go_as_far_as_the_slowest_and_have_an_error_bar():
    spread = joined([geometric(1), geometric(9)], "sample").ulam.durations(FIRST, THIRD, quantiles=0.9)
    steps = np.arange(np.ceil(np.log(0.01) / np.log(0.9)) + 1)
    assert_allclose(spread["cumulative"], 1 - np.array([[0.5], [0.9]]) ** steps)
    assert spread.quantile(0.5, "sample").duration_quantile.item() == (4 + 22) / 2


def test_several_lags_share_one_axis():
    spread = joined([geometric(lag=0.2), geometric(lag=0.3)], "lag").ulam.durations(FIRST, THIRD, horizon=0.6)
    assert_allclose(spread.duration, [0, 0.2, 0.3, 0.4, 0.6])
    assert_allclose(spread.probability, [[0, 1 / 2, 0, 1 / 4, 1 / 8], [0, 0, 1 / 2, 0, 1 / 4]])


def test_a_walk_that_meets_the_limit_on_work_says_so(monkeypatch):
    monkeypatch.setattr(walk, "MOST_STEPS", 100)
    slow = xulam.from_counts(np.roll(np.eye(300), 1, axis=1), lag=1)
    with pytest.warns(xulam.XulamWarning) as caught:
        spread = slow.ulam.durations(FIRST, {"cell": [299]})
    assert "with 1 of the probability still to come" in str(caught[0].message)
    assert "is NaN" in str(caught[1].message)
    assert np.isnan(spread.median_duration)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"share": 1}, "between 0 and 1"),
        ({"quantiles": [5, 95]}, "between 0 and 1"),
        ({"horizon": 10}, "has no unit"),
        ({"horizon": "1h"}, "times the lag"),
        ({"horizon": "1e9 years"}, "times the lag"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        geometric().ulam.durations(FIRST, THIRD, **options)


def test_a_horizon_that_would_take_too_long_is_refused_unless_the_tail_is_known(monkeypatch):
    monkeypatch.setattr(walk, "_MOST_WORK", 10**4)
    monkeypatch.setattr(walk, "_MOST_WORK_TO_HORIZON", 10**5)
    slow = xulam.from_counts(np.roll(np.eye(300), 1, axis=1), lag=1)
    with pytest.raises(ValueError, match="Give a shorter horizon"):
        slow.ulam.durations(FIRST, {"cell": [299]}, horizon=1000)
    spread = geometric(9999).ulam.durations(FIRST, THIRD, horizon="100000D")
    assert_allclose(spread.remaining_probability, 0.9999**100_000, rtol=1e-9)
