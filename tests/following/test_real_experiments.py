"""Seasons, depths, holes, cohorts, dead ends and drogues, on tracks whose answer is known."""

import numpy as np
import pytest
import xarray as xr

from xulam import XulamWarning

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*Of the tracks, only", "ignore:.*The legs are too short", "ignore:Joining tracks"
)

DIMS = ("trajectory", "obs")
SOURCE, TARGET = {"x": (0, 1), "y": (0, 1)}, {"x": (2, 3), "y": (0, 1)}
DAY = np.timedelta64(1, "D")


def covered(x, days, first=None, **more):
    """Tracks along three unit squares. The middle one joins them."""
    x, days = np.array(x, float), np.broadcast_to(days, np.shape(x))
    time = (
        (DIMS, days, {"units": "days"})
        if first is None
        else (DIMS, np.array(first, "M8[s]")[:, None] + days * DAY)
    )
    ds = xr.Dataset({"x": (DIMS, x), "y": (DIMS, 0.5 + 0 * x), "time": time})
    ds = ds.assign({name: (DIMS[: np.ndim(values)], values) for name, values in more.items()})
    return ds.ulam.cover("squares", size=1, domain={"x": (0, 3), "y": (0, 1)})


def time_of(tracks, **options):
    return tracks.ulam.follow(SOURCE, TARGET, **options).transition_time.values.tolist()


LEAVES, ARRIVES = [0.5, 1.5], [1.5, 2.5]
MONTHS = [f"2003-{month:02}-10" for month in range(1, 13)]


def through_the_year(departure, months=MONTHS):
    """One track leaves the source in a day. The rest takes 2 days in summer, and 8 at other times."""
    days = [[0, 1]] + [[0, 2 if month[5:7] in ("06", "07", "08") else 8] for month in months]
    return covered([LEAVES] + [ARRIVES] * len(months), days, [departure, *months])


@pytest.mark.parametrize(("departure", "days"), [("2003-05-31", 3), ("2003-08-31", 9), ("1950-08-30", 3)])
def test_a_join_keeps_the_season(departure, days):
    tracks = through_the_year(departure)
    paths = tracks.ulam.follow(SOURCE, TARGET)
    assert float(paths.transition_time) == pytest.approx(days)
    assert paths.months_observed == 12
    assert "3 cells x 4 seasons" in repr(paths.ulam)
    assert float(tracks.ulam.reactive_time(paths).sum()) == pytest.approx(days)
    np.testing.assert_allclose(tracks.ulam.sample_paths(SOURCE, TARGET, 5).duration, days)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_the_season_is_that_of_the_calendar_of_the_tracks(calendar):
    import cftime

    tracks = through_the_year("2003-08-25")
    days = cftime.date2num(cftime.datetime(2003, 1, 1, calendar=calendar), "days since 1700-01-01", calendar)
    days = days + (tracks.time - np.datetime64("2003-01-01")) / DAY
    assert (
        time_of(tracks.assign(time=days.assign_attrs(units="days since 1700-01-01", calendar=calendar))) == 3
    )


def test_a_flow_that_is_said_to_have_no_seasons_is_joined_across_them():
    tracks = through_the_year("2003-07-01")
    tracks["time"].attrs["seasons"] = "none"
    assert time_of(tracks) == pytest.approx(1 + (3 * 2 + 9 * 8) / 12)


def test_the_months_are_named_and_paths_that_outlast_them_get_a_warning():
    assert "Jul and Dec to Jan" in repr(
        through_the_year("2003-07-01", MONTHS[::11]).ulam.follow(SOURCE, TARGET)
    )
    slow = covered([LEAVES, ARRIVES], [[0, 25], [0, 25]], ["2003-07-01"] * 2)
    with pytest.warns(XulamWarning, match="data only in Jul"):
        assert slow.ulam.follow(SOURCE, TARGET).months_observed == 1


def test_each_month_counts_for_its_part_of_the_year_however_many_tracks_it_has():
    days = np.arange("2003-01-01", "2004-01-01", dtype="M8[D]")
    is_summer = np.isin(days.astype("M8[M]").astype(int) % 12, [5, 6, 7])
    starts, hours = (np.repeat(each, 2 + 6 * is_summer) for each in (days, np.where(is_summer, 6, 12)))
    tracks = covered([[0.5, 2.5]] * starts.size, [0, 1], starts)
    tracks["time"] = tracks.time[:, 0] + tracks.obs * xr.DataArray(hours.astype("m8[h]"), dims="trajectory")
    assert time_of(tracks) == pytest.approx(np.where(is_summer, 6, 12).mean() / 24, rel=0.005)


@pytest.mark.parametrize(("depth", "days"), [(0, 3), (500, 9), (2000, 6)])
def test_a_join_keeps_the_depth_unless_no_leg_has_it(depth, days):
    tracks = covered([LEAVES, ARRIVES, ARRIVES], [[0, 1], [0, 2], [0, 8]], z=[depth, 0, 500])
    assert time_of(tracks) == pytest.approx(days)
    assert time_of(tracks.isel(obs=slice(None, None, -1)).chunk(1)) == pytest.approx(days)


def slow_and_quick(days):
    """One track makes the whole way on these days. Another takes 2 days from the middle."""
    x = [[0.5] + [1.5] * (len(days) - 2) + [2.5], ARRIVES + [np.nan] * (len(days) - 2)]
    return covered(x, [days, 2 * np.arange(len(days))])


def test_a_hole_of_over_ten_steps_ends_a_leg():
    assert time_of(slow_and_quick([0, 1, 2, 12, 13])) == 13
    # The first leg ends on day 2. Of the three legs from the middle, one takes a day and stays there.
    assert time_of(slow_and_quick([0, 1, 2, 13, 14])) == pytest.approx(2 + (1 + 1 + 2) / 2)
    assert time_of(slow_and_quick([0, 1, 2, 13, 14]), max_gap="20D") == 14


def test_the_pauses_of_a_tag_that_sends_in_bursts_are_not_holes():
    days = (np.arange(12)[:, None] + [0, 0.01, 0.02]).ravel()
    assert time_of(slow_and_quick(days)) == pytest.approx(days[-1])


def test_a_mask_ends_a_leg_however_short_it_is():
    tracks = slow_and_quick([0, 1, 2, 3, 4, 5])
    assert time_of(tracks, where=(tracks.obs != 3) | (tracks.trajectory == 1)) == pytest.approx(
        2 + (1 + 1 + 2) / 2
    )
    with pytest.raises(ValueError, match="cut wherever it is masked"):
        time_of(tracks, where=tracks.obs % 2 == 0)


def test_dead_ends_leave_the_estimate_and_open_the_interval():
    x = [[0.5, 2.5]] * 30 + [LEAVES] * 6
    tracks = covered(x, [[0, 4], [0, 6]] * 18)
    with pytest.warns(XulamWarning, match="0.2 meet a dead end"):
        paths = tracks.ulam.follow(SOURCE, TARGET)
    assert (paths.transition_time, paths.unresolved_paths, paths.transition_time_high) == (5, 6, np.inf)
    assert 4.5 < paths.transition_time_low < 5


def test_a_few_tracks_that_end_where_no_other_has_been_leave_the_interval_closed():
    x, times = [[0.5, 2.5]] * 12, [[0, 4], [0, 6]] * 6
    paths = covered(x + [LEAVES] * 3, times + [[0, 4]] * 3).ulam.follow(SOURCE, TARGET)
    assert paths.unresolved_paths == 3
    assert 5 < paths.transition_time_high < 6
    with pytest.warns(XulamWarning, match="0.33 meet a dead end"):
        paths = covered(x + [LEAVES] * 4, times + [[0, 4]] * 4).ulam.follow(SOURCE, TARGET)
    assert paths.transition_time_high == np.inf


def cohorts(n, size):
    """Tracks that cross at once. All those that start on one day take equally long."""
    days = np.repeat(np.random.default_rng(0).uniform(8, 12, n), size)
    starts = np.repeat(30 * np.arange(n), size)
    return covered([[0.5, 2.5]] * days.size, starts[:, None] + days[:, None] * [0, 1], ship=starts), days[
        ::size
    ]


def width(tracks, **options):
    paths = tracks.ulam.follow(SOURCE, TARGET, **options)
    return float(paths.transition_time_high - paths.transition_time_low), paths


def test_the_interval_resamples_cohorts():
    tracks, days = cohorts(40, 25)
    true = 2 * 1.645 * days.std(ddof=1) / np.sqrt(40)
    found, paths = width(tracks)
    assert found == pytest.approx(true, rel=0.08)
    assert paths.n_cohorts == 40
    assert width(tracks, cohort=False)[0] == pytest.approx(true / 5, rel=0.08)
    at_once = tracks.assign(time=(tracks.time - tracks.ship).assign_attrs(units="days"))
    assert width(at_once, cohort="ship")[0] == pytest.approx(found)
    assert "too few" in width(at_once)[1].attrs["cohorts"]


def test_tracks_that_start_at_one_time_are_grouped_by_their_places():
    random = np.random.default_rng(0)
    starts = np.repeat(np.arange(15), 20)[:, None] + random.normal(0, [0.01, 0.04, 0.04], (2, 300, 3))
    ds = xr.Dataset(
        {"x": (DIMS, starts[0]), "y": (DIMS, starts[1]), "time": ("obs", range(3), {"units": "days"})}
    )
    assert ds.ulam.cover(n=5).ulam.transitions("1D", resample=2).n_cohorts == 15


@pytest.mark.usefixtures("small_tasks")
def test_replicates_give_one_weight_to_a_whole_cohort_in_any_chunks():
    tracks, _ = cohorts(12, 10)
    tracks["time"] = tracks.ship + 0 * tracks.time + tracks.obs
    tracks["time"].attrs["units"] = "days"
    pairs, chunked, alone = (
        ds.ulam.transitions("1D", by="ship", resample=20, cohort=cohort).counts.sum(["cell", "to_cell"])
        for ds, cohort in ((tracks, None), (tracks.transpose().chunk(trajectory=25), None), (tracks, False))
    )
    assert (pairs % 10 == 0).all()
    assert (alone % 10).any()
    xr.testing.assert_equal(pairs, chunked)


@pytest.fixture
def drifters():
    """With their drogues they take 8 days from the middle, and without them 2."""
    days = [[0, 1], [0, 1], [0, 8], [0, 2]] * 30
    return covered(
        [LEAVES, LEAVES, ARRIVES, ARRIVES] * 30, days, drogue_status=[[True] * 2, [False] * 2] * 60
    )


def test_mixed_drogues_are_refused_with_the_choices(drifters):
    with pytest.raises(ValueError, match=r"where=ds\['drogue_status'\] == 1.*by='drogue_status'.*where=True"):
        time_of(drifters)
    assert time_of(drifters, where=True) == pytest.approx(6)
    assert time_of(drifters, where="drogue_status") == pytest.approx(9)
    assert time_of(drifters.isel(trajectory=slice(1, None, 2))) == pytest.approx(3)
    assert drifters.ulam.transitions("1D").counts.sum() == 60


def test_groups_share_the_cells_and_pair_their_replicates(drifters):
    assert time_of(drifters, by="drogue_status") == pytest.approx([3, 9])
    whole = covered(
        [[0.5, 2.5, 0.5, 2.5]] * 30, np.arange(1, 31)[:, None] * np.arange(4), later=[[0, 0, 1, 1]] * 30
    )
    times = whole.ulam.follow(SOURCE, TARGET, by="later", resample=5).transition_time
    assert times.dims == ("later", "sample")
    np.testing.assert_allclose(times[0], times[1])
    assert times[0].std() > 0.3


def test_a_group_with_no_path_holds_nan(drifters):
    drifters["kind"] = "trajectory", ["whole", "half", "whole", "other"] * 30
    with pytest.warns(XulamWarning, match="2 of the 3 groups have no path.* At kind=half"):
        np.testing.assert_allclose(time_of(drifters, by="kind"), [np.nan, np.nan, 9])


def test_joins_keep_the_velocity_only_if_the_flow_remembers_it():
    random = np.random.default_rng(0)
    for memory, is_kept in ((0.85, True), (0.0, False)):
        gusts = random.standard_normal((2, 400, 60))
        for day in range(1, 60):
            gusts[..., day] = memory * gusts[..., day - 1] + np.sqrt(1 - memory**2) * gusts[..., day]
        x, y = 3 - abs((random.uniform(0, 3, (2, 400, 1)) + 0.03 * gusts.cumsum(axis=2)) % 6 - 3)
        ds = xr.Dataset({"x": (DIMS, x), "y": (DIMS, y)})
        paths = ds.ulam.follow(SOURCE, TARGET)
        assert ("velocity" in paths.attrs["joins"]) == is_kept
        assert float(ds.ulam.reactive_time(paths).sum()) == pytest.approx(float(paths.transition_time))
