import numpy as np
import pytest
import xarray as xr

from xulam.datasets import double_gyre


@pytest.fixture(scope="module")
def gyre():
    return double_gyre()


def test_the_seed_decides_the_tracks():
    xr.testing.assert_identical(double_gyre(3, 5, seed=1), double_gyre(3, 5, seed=1))
    assert not double_gyre(3, 5, seed=1).equals(double_gyre(3, 5, seed=2))


def test_an_incompressible_flow_between_walls_keeps_the_basin_evenly_filled(gyre):
    counts, *_ = np.histogram2d(gyre.x.values.ravel(), gyre.y.values.ravel(), (4, 2), [(0, 2), (0, 1)])
    assert counts.sum() == gyre.x.size
    np.testing.assert_allclose(counts / counts.mean(), 1, atol=0.1)


def test_the_gyres_turn_in_opposite_senses_and_exchange_slowly(gyre):
    x, y = gyre.x.values, gyre.y.values
    turning = (x[:, :-1] % 1 - 0.5) * np.diff(y) - (y[:, :-1] - 0.5) * np.diff(x)
    assert turning[x[:, :-1] < 1].mean() < -0.005
    assert turning[x[:, :-1] > 1].mean() > 0.005
    assert 0.02 < ((x[:, 0] < 1) != (x[:, 30] < 1)).mean() < 0.2


def test_sway_moves_the_border_with_the_seasons():
    ds = double_gyre(500, sway=0.3)
    eastward = ds.x.diff("obs", label="lower").where(((abs(ds.x - 1) < 0.1) & (ds.y > 0.7))[:, :-1])
    by_month = eastward.groupby("time.month").mean(...)
    assert by_month.sel(month=4) > 0.01
    assert by_month.sel(month=10) < -0.01


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n_steps": 0}, "n_steps"),
        ({"n_trajectories": 2.5}, "n_traj"),
        ({"sway": 1}, "sway"),
        ({"n_steps": 10**12}, "of memory"),
    ],
)
def test_bad_arguments_are_refused(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        double_gyre(**options)
