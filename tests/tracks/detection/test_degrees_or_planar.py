"""Whether positions are degrees on the globe, and how that is overridden and remembered."""

import numpy as np
import pytest

from tests import small_tracks as t
from tests.tracks.detection.test_detection import EXPECTED, TRACKS, pairs
from xulam._tracks.detection.checks import check
from xulam._tracks.detection.layout import detect, record, recorded
from xulam._tracks.stream import Stream


def named(x, y):
    return t.as_table(TRACKS).rename(lon=x, lat=y)


@pytest.mark.parametrize(
    "names",
    [("location-long", "location-lat"), ("decimalLongitude", "decimalLatitude"), ("GPS Lon", "GPS Lat")],
)
def test_longer_names_are_found_and_are_degrees(names):
    assert pairs(named(*names)) == pairs(named(*names), position=names) == EXPECTED
    with pytest.raises(ValueError, match="longitude first"):
        pairs(named(*names), position=names[::-1])


def test_a_deployment_is_the_position_only_when_it_is_named():
    ds = named("deploy_lon", "deploy_lat")
    ds["deploy_lon"] = (ds.id - 100) / 7
    with pytest.raises(ValueError, match="No position variables were found but 'deploy_lon'"):
        t.cover(ds)
    assert pairs(ds, position=("deploy_lon", "deploy_lat")) == {(0, 0): 3, (1, 1): 3}
    ds = t.as_array(TRACKS).rename(lon="a", lat="b")
    with pytest.raises(ValueError, match="No position variables were found:"):
        detect(ds.assign(deploy_lon=ds.a[:, 0], deploy_lat=ds.b[:, 0]))


def test_two_positions_with_prefixes_are_offered_as_whole_pairs():
    ds = named("argos_lon", "argos_lat").assign(argos_lat=("obs", np.arange(8) / 10))
    ds = ds.assign(model_lon=ds.argos_lon + 1, model_lat=ds.argos_lat + 1)
    with pytest.raises(ValueError, match=r"\('argos_lon', 'argos_lat'\) or .*\('model_lon', 'model_lat'\)"):
        t.cover(ds)


def test_longer_names_give_way_to_short_ones():
    ds = named("x", "y")
    assert detect(ds.assign(gps_lon=ds.x, gps_lat=ds.y)).x == "x"


def test_names_that_only_hint_at_degrees_are_refused_until_the_user_decides():
    ds, names = named("xlon", "ylat"), ("xlon", "ylat")
    with pytest.raises(ValueError, match=r"suggest degrees.*geographic=True.*geographic=False"):
        check(Stream(ds, detect(ds, names)))
    for geographic in (True, False):
        check(Stream(ds, layout := detect(ds, names, geographic=geographic)))
        assert layout.geographic is geographic


def test_along_and_lateral_are_no_longitude_and_latitude():
    names = ("along", "lateral")
    assert "cell_x" in named(*names).ulam.cover("squares", size=1, position=names).coords


@pytest.mark.parametrize(("names", "geographic"), [(("x", "y"), True), (("lon", "lat"), False)])
def test_the_choice_is_recorded(names, geographic):
    ds = named(*names)
    ds["cell_id"] = ds.id.assign_attrs(record(detect(ds, geographic=geographic)))
    assert recorded(ds).geographic is geographic


def test_covered_tracks_without_the_record_follow_their_cells():
    covered = named("x", "y").ulam.cover("squares", size=1, domain={"x": (0, 4), "y": (0, 1)})
    covered = covered.rename(x="gps_lon", y="gps_lat")
    del covered.cell_id.attrs["position_kind"]
    assert not recorded(covered).geographic
    assert t.pairs_of(covered.ulam.transitions("1h")) == EXPECTED


def test_geographic_must_be_a_boolean():
    with pytest.raises(TypeError, match="geographic must be"):
        detect(named("x", "y"), geographic="no")
