"""The warning about leaks across land, when the positions are too lazy for ``cover`` to look at."""

import dask
import numpy as np
import pytest
import shapely
from xulam._arguments.regions import region_mask

import xulam
from tests.pipeline.shores import CARIBBEAN, PACIFIC, PANAMA, wandering

pytestmark = pytest.mark.filterwarnings("error:Cell .* holds positions")


def lazy(ds, chunks):
    ds = ds.chunk(chunks)
    return ds.assign(lon=ds.lon + 0, lat=ds.lat + 0)


def lazily_covered(ds, **options):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("cover read the data.")):
        return ds.ulam.cover("squares", size=8, domain=PANAMA, **options)


def warnings_of(work):
    with pytest.warns(xulam.XulamWarning, match="land divides") as caught:
        work()
    return [str(warning.message) for warning in caught if "land divides" in str(warning.message)]


@pytest.mark.usefixtures("slabs")
class TestInManyTasks:
    @pytest.mark.parametrize("chunks", [{"trajectory": 3}, {"obs": 7}])
    def test_counting_gives_the_warning_that_cover_gives_in_memory(self, chunks):
        ds = wandering(PACIFIC, CARIBBEAN)
        expected = warnings_of(lambda: ds.ulam.cover("squares", size=8, domain=PANAMA))
        assert warnings_of(lazily_covered(lazy(ds, chunks)).ulam.transitions("1D").compute) == expected


@pytest.mark.filterwarnings("ignore:Joining tracks")
def test_following_warns_once():
    covered = lazily_covered(lazy(wandering(PACIFIC, CARIBBEAN), {"trajectory": 9}))
    ends = ({"lon": (-81, -78), "lat": lat} for lat in ((10, 10.3), (11.2, 12)))
    assert len(warnings_of(lambda: covered.ulam.follow(*ends))) == 1


@pytest.mark.parametrize("land", [True, False])
def test_land_silences_the_scan(land):
    covered = lazily_covered(lazy(wandering(PACIFIC, CARIBBEAN), {"trajectory": 9}), land=land)
    assert covered.ulam.transitions("1D").counts.sum() == 40 * 39


def test_giving_the_water_as_land_warns():
    with pytest.warns(xulam.XulamWarning, match="About 100% of the positions lie on land"):
        wandering(CARIBBEAN).ulam.cover("squares", size=1, domain=PANAMA, land=shapely.box(*CARIBBEAN))


def test_a_line_takes_no_cell_where_it_runs_over_land():
    covered = wandering(CARIBBEAN).ulam.cover("squares", size=1, domain=PANAMA, land=True)
    line = shapely.LineString([(-80.5, 10.5), (-80.5, 8.6)])  # It ends in Panama, nearer to the Pacific.
    met = shapely.intersects(line, shapely.from_wkt(covered.polygon.values))
    np.testing.assert_array_equal(region_mask(covered, line, "source"), met)
