"""What questions on tracks add to the chain's: releases, dates, groups, intervals, and binned time."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xulam
from tests.following.test_real_experiments import ARRIVES, LEAVES, MONTHS, SOURCE, TARGET, covered

DIMS = ("trajectory", "obs")
WEST, EAST = ({"x": (x, x + 0.5), "y": (0.25, 0.75)} for x in (0.25, 1.25))
GAP = {"x": (0.8, 0.9), "y": (0.1, 0.3)}


@pytest.fixture(scope="module")
def gyre():
    return xulam.datasets.double_gyre(600, 150).ulam.cover(
        "squares", size=0.125, domain={"x": (0, 2), "y": (0, 1)}
    )


def inside(ds, box):
    return (abs(ds.x - np.mean(box["x"])) <= np.ptp(box["x"]) / 2) & (
        abs(ds.y - np.mean(box["y"])) <= np.ptp(box["y"]) / 2
    )


@pytest.fixture
def binned(monkeypatch):
    """Returns a function that makes small data take the bins of large data from then on."""

    def start():
        for name in ("resolution._EXACT_WORK", "resolution._EXACT_FIXES", "arrivals._EXACT_WORK"):
            monkeypatch.setattr(f"xulam._following.joined.{name}", 1)

    return start


def test_the_released_particles_give_the_direct_count_in_any_bins(gyre, binned):
    first = inside(gyre, WEST).isel(obs=0)
    visits = inside(gyre, GAP).isel(obs=slice(1, 129))
    for start in (lambda: None, binned):
        start()
        density = gyre.ulam.push_forward("released", "128D").density
        for day in (0, 64, 128):
            np.testing.assert_allclose(
                density.sel(elapsed=day), np.bincount(gyre.cell_id[:, day], minlength=128) / 600, atol=1e-12
            )
        links = gyre.ulam.connectivity([WEST], "128D", to=[GAP], settle=True, initial="released")
        assert links.probability.item() == pytest.approx(float(visits.any("obs").where(first).mean()))
    assert density.sizes["elapsed"] == 65


def test_binned_times_change_the_answers_by_about_a_hundredth(gyre, binned):
    def answers():
        lossy = gyre.ulam.with_loss(
            half_life="300D", beaching_time="20D", coast={"x": (0, 2), "y": (0, 0.05)}
        )
        forecast = lossy.ulam.push_forward(WEST, "360D", release=GAP, max_leg="100D").isel(elapsed=-1)
        hits = gyre.ulam.hitting_time(EAST, initial=WEST, within="400D")
        links = gyre.ulam.connectivity([WEST], ("120D", "360D"), to=[GAP, EAST], settle=True)
        assert float(forecast.density.sum() + forecast.exited) == pytest.approx(361, rel=1e-12)
        east = forecast.density.where(forecast.cell_x > 1).sum()
        return forecast.lag, [
            east,
            *forecast.lost[1:3],
            hits.median_hitting_time,
            hits.arrival_probability,
            *links.probability[0],
        ]

    step, exact = answers()
    binned()
    longer, found = answers()
    assert longer >= 4 * step
    np.testing.assert_allclose(found, exact, rtol=0.015)


def test_irregular_times_give_the_last_fix_and_exact_means():
    days = np.sort(np.random.default_rng(0).uniform(0, 1, (40, 6)), axis=1) + np.arange(6)
    tracks = covered([[0.5, 0.5, 1.5, 1.5, 2.5, 2.5]] * 40, days - days[:, :1])
    hits = tracks.ulam.hitting_time(TARGET, initial="released")
    assert float(hits.mean_hitting_time) == pytest.approx((days[:, 4] - days[:, 0]).mean())
    forecast = tracks.ulam.push_forward("released", "4D").density.isel(elapsed=-1)
    assert float(forecast[2]) == pytest.approx(np.mean(days[:, 4] - days[:, 0] <= 4), abs=0.03)


def test_durations_and_sampled_paths_are_those_of_follow(gyre):
    paths, durations = gyre.ulam.follow(WEST, EAST), gyre.ulam.durations(WEST, EAST)
    assert float(durations.transition_time) == pytest.approx(float(paths.transition_time))
    assert float(durations.median_duration) == pytest.approx(float(paths.median_duration), rel=0.015)
    widths = [float(each.transition_time_high - each.transition_time_low) for each in (paths, durations)]
    assert widths[1] == pytest.approx(widths[0], rel=0.5)
    sampled = gyre.ulam.sample_paths(WEST, EAST, 2000).duration
    shares = [(sampled <= day).mean() for day in durations.duration[::50]]
    np.testing.assert_allclose(durations["cumulative"][::50], shares, atol=0.035)


def test_raw_tracks_give_the_durations_on_the_cells_of_follow():
    tracks = xulam.datasets.double_gyre(600, 150)
    paths, durations = tracks.ulam.follow(WEST, EAST), tracks.ulam.durations(WEST, EAST)
    assert float(durations.transition_time) == pytest.approx(float(paths.transition_time))


def test_rich_data_starts_fewer_legs_and_keeps_its_mass_and_its_answer(monkeypatch):
    tracks = xulam.datasets.double_gyre(1500, 100)
    whole = tracks.ulam.push_forward(WEST, "200D").density.isel(elapsed=-1)
    monkeypatch.setattr("xulam._following.joined.ensemble.MOST_LEGS", 30_000)
    thinned = tracks.ulam.push_forward(WEST, "200D").isel(elapsed=-1)
    assert float(thinned.density.sum() + thinned.lost.sum()) == pytest.approx(1)
    assert 0.001 < abs(thinned.density - whole).sum() < 0.1
    shares = [float(each.where(whole.cell_x > 1).sum()) for each in (thinned.density, whole)]
    assert shares[0] == pytest.approx(shares[1], rel=0.1)


def crossings(arrives, **more):
    """Tracks that go from the source to the target or stay, in a day."""
    return covered([[0.5, 2.5 if each else 0.5] for each in arrives], [0, 1], **more)


@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
def test_tracks_outside_the_domain_do_not_make_thin_data_rich():
    few, domain = xulam.datasets.double_gyre(40, 200), {"x": (0, 2), "y": (0, 1)}
    far = xulam.datasets.double_gyre(2000, 200, seed=1)
    both = xr.concat([few, far.assign(x=far.x + 10, trajectory=far.trajectory + 40)], "trajectory")
    for tracks in (few, both):
        assert "after at most" in tracks.ulam.push_forward(WEST, "20D", domain=domain).attrs["joins"]


def test_the_interval_of_a_link_is_binomial_and_above_0_if_no_track_takes_it():
    places = {"middle": {"x": (1, 2), "y": (0, 1)}, "far": TARGET}
    with pytest.warns(xulam.XulamWarning, match="no part of a cell with data"):
        links = crossings(np.arange(400) % 4 == 0).ulam.connectivity([SOURCE], "1D", to=places).isel(region=0)
    wilson = stats.binomtest(100, 400).proportion_ci(0.9, "wilson")
    assert float(links.probability_high[1] - links.probability_low[1]) == pytest.approx(
        wilson.high - wilson.low, rel=0.35
    )
    assert links.probability[0] == links.probability_low[0] == 0
    assert float(links.probability_high[0]) == pytest.approx(1 - 0.05 ** (1 / 400), rel=0.1)


def test_a_link_that_no_track_takes_is_bounded_by_the_number_of_tracks_in_all_the_cells():
    """Each of 200 tracks drifts east through four cells of a strip, and none reaches the row above."""
    x, y = np.meshgrid(np.arange(12) / 2 + 0.25, np.arange(200) / 50 + 0.01)
    y[-1], x[-1] = 4.5, 0.5 + np.arange(12) / 100
    ds = xr.Dataset({"x": (DIMS, x), "y": (DIMS, y)}, {"time": ("obs", np.arange(12.0))})
    ds = ds.ulam.cover("squares", size=1, domain={"x": (0, 6), "y": (0, 5)})
    strip, above = ({"x": (0, 4), "y": ends} for ends in ((0, 4), (4, 5)))
    links = ds.ulam.connectivity({"strip": strip}, 2, to={"above": above}, absorbed=False)
    odds = stats.t.ppf(0.95, 15) ** 2 / 199
    assert links.probability_high.item() == pytest.approx(odds / (1 + odds), rel=0.05)


def test_travel_times_are_hitting_times_and_nothing_from_a_site_to_itself(gyre):
    times = gyre.ulam.travel_times({"west": WEST, "gap": GAP}, within="20D")
    for name in ("west", "gap"):
        own = times.sel(region=name, to_region=name)
        assert (own.mean_hitting_time, own.mean_hitting_time_high, own.arrival_probability) == (0, 0, 1)
    one = gyre.ulam.hitting_time(GAP, initial=WEST)
    link = times.sel(region="west", to_region="gap")
    for name in ("mean_hitting_time", "mean_hitting_time_high", "median_hitting_time"):
        assert link[name].item() == pytest.approx(one[name].item())


def test_a_time_has_no_upper_end_if_many_paths_meet_a_dead_end():
    """Half of the tracks reach the target, and the others stop in a cell that none leaves."""
    x = np.array([[0.5, 1.5, 2.5], [0.5, 1.5, 3.5]] * 50)
    ds = xr.Dataset({"x": (DIMS, x), "y": (DIMS, x * 0 + 0.5)}, {"time": ("obs", np.arange(3.0))})
    ds = ds.ulam.cover("squares", size=1, domain={"x": (0, 4), "y": (0, 1)})
    first, target = ({"x": (low, low + 1), "y": (0, 1)} for low in (0, 2))
    with pytest.warns(UserWarning, match="no upper end"):
        times = ds.ulam.travel_times({"first": first}, to={"target": target}, absorbed=False)
    assert (times.mean_hitting_time.item(), times.mean_hitting_time_high.item()) == (2, np.inf)


def test_a_path_that_the_quick_replicates_lack_still_gets_its_interval(monkeypatch):
    """Only the second fix of each track is in the cell from which the target is reached."""
    monkeypatch.setattr("xulam._following.joined.ensemble.ROUGH_LEGS", 1)
    x = np.array([[0.5, 1.5] + [2.5] * 10, [0.5, 1.5, 1.5] + [2.5] * 9] * 20)
    ds = xr.Dataset({"x": (DIMS, x), "y": (DIMS, x * 0 + 0.5)}, {"time": ("obs", np.arange(12.0))})
    ds = ds.ulam.cover("squares", size=1, domain={"x": (0, 3), "y": (0, 1)})
    start, target = np.array([0, 1.0, 0]), {"x": (2, 3), "y": (0, 1)}
    hits = ds.ulam.hitting_time(target, initial=start, absorbed=False)
    assert hits.mean_hitting_time_low < 4 / 3 < hits.mean_hitting_time_high < 1.5


def test_amounts_are_spread_on_covered_tracks(gyre):
    amounts = gyre.ulam.spread([WEST, {"x": 1.3, "y": 0.3}], [32, 5])
    assert sorted(amounts.values[amounts.values > 1e-9]) == pytest.approx([2] * 16 + [5])
    with pytest.raises(ValueError, match="have none yet"):
        xulam.datasets.double_gyre(5, 5).ulam.spread(WEST)


def test_the_interval_of_a_link_resamples_cohorts():
    ships = np.arange(800) // 20
    tracks = crossings(ships % 2, ship=ships)
    links = (tracks.ulam.connectivity([SOURCE], "1D", to=[TARGET], cohort=each) for each in ("ship", False))
    wide, narrow = ((each.probability_high - each.probability_low).item() for each in links)
    assert wide == pytest.approx(2 * 1.645 * 0.5 / np.sqrt(40), rel=0.35)
    assert narrow < wide / 3


def test_groups_and_replicates_are_dimensions():
    tracks = crossings(np.arange(60) % 3 == 0, kind=np.where(np.arange(60) % 6 < 2, "quick", "slow"))
    links = tracks.ulam.connectivity([SOURCE], "1D", to=[TARGET], by="kind")
    np.testing.assert_allclose(links.probability.squeeze(), [0.5, 0.25])
    assert links.probability_low.dims == ("kind", "region", "to_region")
    replicates = tracks.ulam.push_forward(SOURCE, "1D", by="kind", resample=3, seed=1).density.isel(
        elapsed=1, cell=2
    )
    counts = tracks.ulam.transitions("1D", by="kind", resample=3, seed=1).counts.isel(cell=0)
    np.testing.assert_allclose(replicates, counts.isel(to_cell=2) / counts.sum("to_cell"))


def test_a_start_date_takes_the_legs_of_that_time_of_year():
    """Only in July do the tracks leave the source."""
    x = [LEAVES if month[5:7] == "07" else [0.5, 0.5] for month in MONTHS]
    tracks = covered([*x, [1.5, 1.5]], [0, 1], [*MONTHS, MONTHS[6]])
    for start, share in (("1999-07-20", 1), ("1999-06-20", 0), (None, 1 / 12)):
        assert float(tracks.ulam.push_forward(SOURCE, "1D", start=start).density[1, 1]) == pytest.approx(
            share
        )
    # A release that goes on takes the legs of the month in which each part is released.
    for start, share in (("1999-06-28", 0), ("1999-06-30T12:00", 1)):
        assert tracks.ulam.push_forward(None, "2D", release=SOURCE, start=start).density[2, 1] == share


def test_bad_questions_get_clear_errors(gyre):
    summer = covered([LEAVES, ARRIVES], [0, 1], ["2003-07-01"] * 2)
    with pytest.raises(ValueError, match="only in Jul"):
        summer.ulam.push_forward(SOURCE, "1D", start="2003-01-01")
    with pytest.raises(ValueError, match="these tracks have no dates"):
        crossings([True]).ulam.push_forward(SOURCE, "1D", start="2003-01-01")
    with pytest.raises(ValueError, match="No track passes the initial region"):
        crossings([True]).ulam.push_forward({"x": (1, 2), "y": (0, 1)}, "1D")
    with pytest.raises(ValueError, match="cycle= belongs to a Markov chain"):
        gyre.ulam.push_forward(WEST, "1D", cycle="season")
    with pytest.raises(ValueError, match="where= applies to tracks"):
        gyre.ulam.transitions("1D").ulam.push_forward(WEST, "1D", where=True)
    with pytest.raises(ValueError, match="loss from with_loss, which this call cannot apply"):
        gyre.ulam.with_loss(half_life="1D").ulam.follow(WEST, EAST)
    with pytest.warns(xulam.XulamWarning, match="100% of the mass reaches a dead end"):
        assert summer.ulam.push_forward(SOURCE, "3D").lost.sel(cause="unresolved")[-1] == 1


@pytest.mark.parametrize(
    ("question", "arguments"),
    [
        ("push_forward", (WEST, "10D")),
        ("hitting_time", (EAST,)),
        ("residence_time", (WEST,)),
        ("connectivity", ([WEST, EAST], "10D")),
        ("travel_times", ([WEST, EAST],)),
        ("durations", (WEST, EAST)),
    ],
)
def test_tracks_of_one_fix_are_refused_for_that_reason(question, arguments):
    starts = xulam.datasets.double_gyre(60, 2).isel(obs=[0]).ulam.cover(n=5)
    with pytest.raises(ValueError, match="No track has two observations"):
        getattr(starts.ulam, question)(*arguments)


def test_a_region_may_bound_any_variable_of_the_tracks():
    tracks = covered([[0.5, 0.5, 0.5]] * 2, [0, 1, 2], temp=[[5, 9, 20], [5, 20, 9]])
    for warm in ({**SOURCE, "temp": (15, 30)}, tracks.temp > 15):
        hits = tracks.ulam.hitting_time(warm, initial={**SOURCE, "temp": (0, 6)}, within="1D")
        assert (hits.mean_hitting_time, hits.arrival_probability) == (1.5, 0.5)


@pytest.mark.parametrize("kilometres", [30, "90 km"])
def test_a_coast_is_the_water_within_a_distance_of_land(kilometres):
    """At 30.6 south, the coast of Chile lies at 71.7 west, and a degree of longitude is 96 km."""
    lon = np.array([[-71.85] * 2, [-72.35] * 2, [-73.5] * 2])
    ds = xr.Dataset(
        {"lon": (DIMS, lon), "lat": (DIMS, [[-30.6, -30.61]] * 3), "time": ("obs", [0, 1], {"units": "days"})}
    )
    cells = ds.ulam.cover("squares", size=0.5, domain={"lon": (-74, -71), "lat": (-31, -30)})
    lost = cells.ulam.with_loss(beaching_time="2D", coast=kilometres).ulam.push_forward("released", "1D").lost
    near = 1 if kilometres == 30 else 2
    assert float(lost[-1].sel(cause="beached")) == pytest.approx(near / 3 * (1 - np.exp(-0.5)))
