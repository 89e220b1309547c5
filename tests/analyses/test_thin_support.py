"""A transition time that rests on few of the pairs gives one warning, in every call that finds it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.sparse import coo_array

import xulam
from tests.analyses.flows import SEASONS, cells, joined, row_of_squares
from xulam import XulamWarning

pytestmark = pytest.mark.filterwarnings("error::xulam.XulamWarning")
ENDS = cells(0), cells(2)
CALLS = {
    "tpt": lambda counts: counts.ulam.tpt(*ENDS),
    "cycle": lambda counts: counts.expand_dims(season=SEASONS).ulam.tpt(*ENDS, cycle="season"),
    "horizon": lambda counts: counts.ulam.tpt(*ENDS, horizon="500D", every="500D"),
    "durations": lambda counts: counts.ulam.durations(*ENDS),
    "currents": lambda counts: counts.ulam.currents(*ENDS),
    "pathways": lambda counts: counts.ulam.pathways(*ENDS),
}


def bridge(pairs):
    """All the reactive density is in cell 1, which has this many of 1,000 pairs."""
    side = (1000 - pairs) // 2
    matrix = [[side - 50, 50, 0], [2, pairs - 4, 2], [0, 50, side - 50]]
    return xulam.from_counts(matrix, lag="5D", polygons=row_of_squares(3))


@pytest.mark.parametrize("name", CALLS)
def test_the_warning_starts_below_3_percent_and_says_where(name):
    CALLS[name](bridge(32))
    with pytest.warns(XulamWarning, match=r"only 2.8% of the pairs, namely cell 1 \(lon 1.5, lat 0.5\)"):
        CALLS[name](bridge(28))


def test_many_members_give_one_warning():
    with pytest.warns(XulamWarning, match="in 2 of 3 members. At sample=2, .* only 1% of") as caught:
        joined([bridge(100), bridge(20), bridge(10)], "sample", range(3)).ulam.tpt(*ENDS)
    assert len(caught) == 1


def test_influence_and_sweep_warn_once():
    x = np.tile(np.repeat([0.5, 1.5, 2.5, 1.5], [99, 1, 99, 1]), (3, 2))
    tracks = xr.Dataset({"x": (("trajectory", "obs"), x), "y": (("trajectory", "obs"), 0 * x + 0.5)})
    tracks["time"] = ("obs", np.arange(400.0))
    grid = {"kind": "squares", "size": 1, "domain": {"x": (0, 3), "y": (0, 1)}}
    ends = {"x": 0.5, "y": 0.5}, {"x": 2.5, "y": 0.5}
    for call in (
        lambda: tracks.ulam.cover(**grid).ulam.influence(*ends, 1),
        lambda: tracks.ulam.sweep(*ends, lag=[1, 2], **grid),
    ):
        with pytest.warns(XulamWarning, match=r"thin support.*cell 1 \(x 1.5, y 0.5\)") as caught:
            call()
        assert len(caught) == 1


def test_the_1503_years_of_the_whole_archive_rest_on_2_percent_of_its_pairs(data):
    table = pd.read_csv(data / "gdp_global" / "counts.csv.gz")
    numbers, names = pd.factorize(pd.concat([table.h3, table.to_h3]))
    matrix = coo_array((table["count"], tuple(numbers.reshape(2, -1))), shape=(len(names),) * 2)
    ends = (cells(names.get_loc(name)) for name in ("8354b4fffffffff", "83454efffffffff"))
    with pytest.warns(XulamWarning, match="only 1.9% of the pairs"):
        assert (
            round(
                float(
                    xulam.from_counts(matrix, lag="5D").ulam.tpt(*ends, component="largest").transition_time
                )
                / 365.25
            )
            == 1503
        )
