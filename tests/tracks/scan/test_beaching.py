"""What producers say about beaching, which ``absorbed`` reads by default."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import xulam
from tests import small_tracks as t

pytestmark = pytest.mark.usefixtures("slabs")

STRANDS = [*t.track(range(3), [0, 1, 2]), t.Fix(3, 2, absorbed=True), t.Fix(4, 2, absorbed=True)]
FLOATS = t.track(range(3), [3, 2, 1])
AFLOAT = {(0, 1): 1, (1, 2): 1, (3, 2): 1, (2, 1): 1}
GNOME = "0:not_released 2:in_water 3:on_land 7:off_maps"


def with_status(ds, code, values, meanings):
    status = xr.where(ds.beached, code, values[0]).assign_attrs(flag_values=values, flag_meanings=meanings)
    return ds.drop_vars("beached").assign(status=status)


def pairs(ds, **options):
    return t.pairs_of(t.cover(t.random_chunks(ds, 2)).ulam.transitions("1h", **options))


@pytest.mark.parametrize("layout", t.LAYOUTS)
def test_the_producers_flag_is_absorbed_unless_that_is_turned_off(layout):
    ds = with_status(layout([STRANDS, FLOATS]), 2, [0, 1, 2], "active missing_data stranded")
    assert pairs(ds) == AFLOAT | {(2, -1): 1}
    assert pairs(ds, absorbed=False) == AFLOAT | {(2, 2): 2}


@pytest.mark.parametrize(
    ("code", "values", "meanings", "beaches"),
    [
        (1, [0, 1], "active stranded", True),
        (1, [0, 1, 2], "active evaporated stranded", False),
        (1, [0, 1], "beached not_beached", None),
        (3, [0, 2, 3, 7], GNOME, True),
        (7, [0, 2, 3, 7], GNOME, False),
        (3, [2, 3], "2: in_water, 3: on_land,", True),
    ],
)
def test_codes_are_read_by_their_meanings(code, values, meanings, beaches):
    ds = with_status(t.as_array([STRANDS, FLOATS]), code, values, meanings)
    if beaches is None:  # The particles start ashore, and only the first ever floats.
        assert pairs(ds) == {(0, 1): 1, (1, 2): 1, (2, 2): 2}
    else:
        assert pairs(ds) == AFLOAT | ({(2, -1): 1} if beaches else {(2, 2): 2})


@pytest.mark.parametrize("layout", [t.as_array, t.as_ragged, t.as_table])
@pytest.mark.parametrize("way", [1, -1])
def test_a_particle_that_floats_off_again_leaves_only_when_it_stays_ashore(layout, way):
    cells, ashore = [0, 0, 1, 1, 2, 3, 3], [0, 3, 5, 6]
    run = [t.Fix(way * hour, cell, absorbed=hour in ashore) for hour, cell in enumerate(cells)]
    expected = {edge[::way]: 1 for edge in [(0, 0), (0, 1), (1, 1), (1, 2), (2, -1)]}
    assert pairs(with_status(layout([run]), 3, [2, 3], "in_water on_land")) == expected


def test_following_reads_the_flag_too():
    arrives, strands = t.track(range(4), [0, 1, 2, 3]), [*STRANDS[:2], replace(STRANDS[2], absorbed=True)]
    ds = with_status(t.as_array([arrives, strands] * 25), 1, [0, 1], "active stranded")
    source, target = ({"lon": (cell, cell + 1), "lat": (0, 1)} for cell in (0, 3))
    paths = t.cover(ds).ulam.follow(source, target, resample=None)
    assert float(paths.forward_committor[1]) == pytest.approx(0.5)


def drifters(layout, deaths, order=1, **more):
    """Each drifter crosses from a cell of its own into the last cell."""
    ds = layout([t.track([0, 1], [cell, 3])[::order] for cell in range(len(deaths))])
    for name, values in ({"typedeath": deaths} | more).items():
        ds[name] = ("traj", values) if "traj" in ds.dims else ("obs", np.array(values)[(ds.id - 100) // 7])
    return ds


@pytest.mark.parametrize("layout", [t.as_ragged, t.as_indexed, t.as_table])
@pytest.mark.parametrize("order", [1, -1])
def test_a_drifter_that_ran_aground_leaves_after_its_last_position(layout, order):
    assert pairs(drifters(layout, [1, 3, 2], order)) == {(0, 3): 1, (1, 3): 1, (2, 3): 1, (3, -1): 1}


@pytest.mark.parametrize("layout", [t.as_ragged, t.as_table])
@pytest.mark.parametrize("dtype", ["M8[s]", str, object])
def test_a_drifter_that_runs_aground_after_the_selected_time_does_not_leave(layout, dtype):
    ends = np.array(["2020-02-26T03:00", "2020-09-01T00:00", "2020-02-26T01:00"]).astype(dtype)
    assert pairs(drifters(layout, [1, 1, 1], end_date=ends))[3, -1] == 2


def test_a_drifter_that_lies_ashore_until_it_dies_leaves_where_it_stops():
    ds = t.as_ragged([t.track(range(10), [0, 1] + [2] * 8)]).assign(typedeath=("traj", [1]))
    assert pairs(ds) == {(0, 1): 1, (1, -1): 1}


def test_opendrift_strands_with_no_options(data):
    oil = xulam.open_trajectories(data / "layouts" / "openoil.nc").ulam.cover(n=20, land=False)
    counts = oil.ulam.transitions("6h").compute()
    assert (counts.exits.sum(), counts.absorbed_exits.sum(), counts.lacking) == (2154, 2154, 0)
    assert oil.ulam.transitions("6h", absorbed=False).counts.sum().compute() == 22_779
