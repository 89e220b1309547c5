"""The answers of every call that takes weights: against repeated tracks, and at any scale of the weights."""

import warnings
from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xulam
from tests import small_tracks as t
from tests.following import reference
from tests.following.test_brute_force import wandering_tracks
from tests.following.test_confidence import LEFT, RIGHT, TRUTH, walks

WEST, EAST = {"x": (0.25, 0.75), "y": (0.25, 0.75)}, {"x": (1.25, 1.75), "y": (0.25, 0.75)}
CELLS = {"kind": "squares", "size": 0.25, "domain": {"x": (0, 2), "y": (0, 0.95)}}
TIMES = np.arange(120) % 4
OF_THE_SAMPLE = [
    "n_cohorts",
    "transition_time_low",
    "transition_time_high",
    "n_source_trajectories",
    "n_target_trajectories",
]
"""These depend on how many distinct tracks there are."""
quiet = pytest.mark.filterwarnings("ignore::xulam.XulamWarning")


@cache
def gyre():
    return xulam.datasets.double_gyre(120, 200).assign(times=("trajectory", TIMES))


def repeated():
    return gyre().isel(trajectory=np.repeat(range(120), TIMES))


def covered(ds=None):
    return (gyre() if ds is None else ds).ulam.cover(**CELLS)


def assert_close(found, expected, but=()):
    found, expected = (ds.drop_vars([*but, "follow_options"], errors="ignore") for ds in (found, expected))
    xr.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-13)


@quiet
@pytest.mark.parametrize("max_leg", [None, "30D"])
def test_follow_with_whole_weights_is_follow_on_repeated_tracks(max_leg):
    paths = covered().ulam.follow(WEST, EAST, weights="times", max_leg=max_leg)
    expected = covered(repeated()).ulam.follow(WEST, EAST, max_leg=max_leg)
    assert_close(paths, expected, OF_THE_SAMPLE)
    summed = np.zeros((120, 200))
    np.add.at(summed, np.repeat(range(120), TIMES), repeated().ulam.reactive_time(expected).values)
    summed[TIMES == 0] = np.nan
    np.testing.assert_allclose(gyre().ulam.reactive_time(paths), summed, atol=1e-12)


@quiet
@pytest.mark.usefixtures("small_tasks")
@settings(max_examples=20)
@given(
    wandering_tracks(),
    st.sampled_from([t.as_transposed, t.as_ragged, t.as_indexed, t.as_table]),
    st.integers(0, 999),
)
def test_follow_in_any_layout_and_chunking_is_the_plain_loop_over_repeated_tracks(tracks, layout, seed):
    times = np.random.default_rng(seed).integers(0, 4, len(tracks))
    expected = reference.follow(
        reference.stretches_of([tracks[i] for i in np.repeat(range(len(tracks)), times)])
    )
    ds = t.cover(t.random_chunks(reference.shifted(layout(tracks)), seed), where="keep")
    options = {"absorbed": "beached", "weights": xr.DataArray(times, {"label": t.ids_of(tracks)})}
    if expected is None:
        with pytest.raises(ValueError, match=r"^No"):
            ds.ulam.follow(reference.SOURCE, reference.TARGET, **options)
        return
    paths = ds.ulam.follow(reference.SOURCE, reference.TARGET, **options)
    for name in expected[0].keys() - OF_THE_SAMPLE:
        found = paths[name].fillna(0) if name in ("reactive_density", "current_x") else paths[name]
        np.testing.assert_allclose(found, expected[0][name], rtol=1e-9, atol=1e-12, err_msg=name)
    assert float(ds.ulam.reactive_time(paths).sum()) == pytest.approx(expected[0]["transition_time"])


@quiet
@pytest.mark.parametrize("method", [{"lag": ["5D", "10D"]}, {"method": "follow"}])
def test_a_sweep_with_whole_weights_is_that_of_repeated_tracks(method):
    options = CELLS | method | {"size": [0.25, 0.125]}
    found = gyre().ulam.sweep(WEST, EAST, weights="times", **options)
    assert_close(found, repeated().ulam.sweep(WEST, EAST, **options), [*OF_THE_SAMPLE, "fewest_pairs"])
    present = gyre().isel(trajectory=TIMES > 0).ulam.sweep(WEST, EAST, **options)
    for name in {"fewest_pairs", *OF_THE_SAMPLE[-2:]} & set(found):
        xr.testing.assert_equal(found[name], present[name])


def test_influence_with_whole_weights_is_that_of_leaving_out_all_the_copies():
    def time(ds):
        return float(covered(ds).ulam.transitions("5D").ulam.tpt(WEST, EAST).transition_time)

    found, copies = covered().ulam.influence(WEST, EAST, "5D", weights="times", n_exact=3), repeated()
    assert float(found.transition_time) == pytest.approx(time(copies))
    change = found.transition_time_change
    for i in np.argsort(-abs(change.values))[:3]:
        assert float(change[i]) == pytest.approx(
            time(copies.isel(trajectory=copies.trajectory != i)) - time(copies)
        )
    assert (change[TIMES == 0] == 0).all()
    each = covered(copies).ulam.influence(WEST, EAST, "5D", n_exact=1)
    is_estimate = ~found.exact.values[np.repeat(range(120), TIMES)] & ~each.exact.values
    assert is_estimate.sum() > 100
    whole = np.repeat(change.values / np.maximum(TIMES, 1), TIMES)
    np.testing.assert_allclose(whole[is_estimate], each.transition_time_change[is_estimate], atol=1e-9)


@quiet
def test_leaving_out_a_track_that_outweighs_all_others_leaves_the_others():
    weights = xr.DataArray(np.where(np.arange(120) == 33, 1e12, 1e-12), dims="trajectory")
    found = covered().ulam.influence(WEST, EAST, "5D", weights=weights, n_exact=120)
    rest = covered(gyre().drop_isel(trajectory=33)).ulam.transitions("5D").ulam.tpt(WEST, EAST)
    without = found.transition_time + found.transition_time_change[33]
    slack = 1e-12 * float(found.transition_time)
    assert float(without) == pytest.approx(float(rest.transition_time), abs=slack + 1e-6)


def answers(weights):
    """The results of all calls, and their warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        counts = covered().ulam.transitions("5D", weights=weights, resample=2).compute()
        seasons = covered().ulam.transitions("5D", weights=weights, by="time.season").compute()
        fine = gyre().ulam.cover(**CELLS | {"size": 0.07})
        results = [
            counts.ulam.tpt(WEST, EAST),
            counts.ulam.durations(WEST, EAST),
            counts.ulam.timescales(2),
            counts.ulam.hitting_time(EAST),
            counts.ulam.residence_time(WEST),
            counts.ulam.connectivity([WEST, EAST], "50D"),
            counts.ulam.origins(EAST, "50D"),
            seasons.ulam.push_forward(WEST, "200D", cycle="season"),
            covered().ulam.influence(WEST, EAST, "5D", weights=weights, n_exact=2),
            gyre().ulam.sweep(WEST, EAST, lag="5D", weights=weights, resample=2, **CELLS),
            fine.ulam.follow(WEST, EAST, weights=weights, resample=2),
            gyre().ulam.follow(WEST, EAST, weights=weights),
        ]
    return results, [str(each.message) for each in caught]


@pytest.mark.parametrize(("unequal", "scales"), [(False, [0.1]), (True, [1e-90, 1e20 / 3])])
@pytest.mark.thorough
def test_the_scale_of_the_weights_changes_no_answer_and_no_warning(unequal, scales):
    weights = xr.DataArray(np.random.default_rng(0).lognormal(0, 2 * unequal, 120), dims="trajectory")
    expected, warned = answers(weights if unequal else None)
    assert any("so unequal" in message for message in warned) == unequal
    for scale in scales:
        results, messages = answers(weights * scale)
        assert messages == warned
        for found, plain in zip(results, expected, strict=True):
            paths = {
                name: found[name] / scale for name in ("complete_paths", "expected_paths") if name in found
            }
            assert_close(found.assign(paths), plain)


@quiet
@pytest.mark.parametrize("call", ["follow", "sweep"])
def test_no_cell_is_fitted_to_a_track_of_weight_0(call):
    options = {"lag": "5D", "n": 20} if call == "sweep" else {}
    ds = gyre().assign(x=gyre().x + 5 * (gyre().times == 0))
    found = getattr(ds.ulam, call)(WEST, EAST, weights=ds.times > 0, **options)
    assert_close(found, getattr(ds.isel(trajectory=TIMES > 0).ulam, call)(WEST, EAST, **options))


@quiet
def test_stored_paths_keep_the_name_of_the_weights_and_ask_for_an_array_again(tmp_path):
    for number, weights in enumerate(["times", gyre().times]):
        covered().ulam.follow(WEST, EAST, weights=weights).ulam.to_zarr(tmp_path / f"{number}.zarr")
    named, unnamed = (xulam.open_zarr(tmp_path / f"{number}.zarr") for number in range(2))
    with pytest.raises(ValueError, match="an array as weights="):
        gyre().ulam.reactive_time(unnamed)
    for times in (gyre().ulam.reactive_time(named), gyre().ulam.reactive_time(unnamed, weights=gyre().times)):
        assert float(times.sum()) == pytest.approx(float(named.transition_time))


def follow_walks(tracks, weights):
    cells = tracks.ulam.cover("squares", size=1, domain={"x": (-0.5, 12.5), "y": (-0.5, 0.5)})
    return cells.ulam.follow(LEFT, RIGHT, weights=xr.DataArray(weights, dims="trajectory"))


@quiet
@pytest.mark.thorough
def test_the_interval_holds_the_truth_if_a_tenth_of_the_tracks_have_nearly_all_the_weight():
    weights = np.where(np.arange(1500) % 10, 1, 100)
    results = xr.concat([follow_walks(walks(1500, 60, seed), weights) for seed in range(30)], "draw")
    assert ((results.transition_time_low <= TRUTH) & (results.transition_time_high >= TRUTH)).mean() >= 0.8
    width = (results.transition_time_high - results.transition_time_low).median()
    assert width < 1.5 * 2 * 1.645 * np.sqrt(((results.transition_time - TRUTH) ** 2).mean())


def test_one_track_with_all_the_weight_has_no_interval():
    with pytest.warns(xulam.XulamWarning, match="the 30 tracks that visit the source count for only 1 "):
        paths = follow_walks(walks(30, 3000, seed=0), [1e9] + [1] * 29)
    assert paths.transition_time_low.isnull()


def test_rounding_does_not_decide_between_components_with_equally_many_pairs():
    pairs = np.zeros((4, 4))
    pairs[0, 1], pairs[1, 0], pairs[2, 3], pairs[3, 2] = 1, 5, 2, 4
    for scale in (1, 0.1, 1e-12, 1 / 3):
        with pytest.warns(xulam.XulamWarning, match="drops 50%"):
            chain = xulam.from_counts(pairs * scale, lag=1, exits=np.zeros(4)).ulam.chain()
        assert chain.status.values.tolist() == [2, 2, 1, 1]
