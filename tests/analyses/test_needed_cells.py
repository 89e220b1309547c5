"""By default a chain keeps the cells that its question needs, and dropping a cell closes no way out."""

import numpy as np
import pytest
import xarray as xr

import xulam

SHORTCUT = [
    [900, 50, 0, 0, 50],
    [50, 900, 50, 0, 0],
    [0, 50, 900, 50, 0],
    [0, 0, 50, 900, 0],
    [0, 0, 0, 0, 50],
]
LEAKY = [[800, 190, 10, 0, 1], [190, 800, 10, 0, 1], [0, 0, 10, 10, 0], [0, 0, 0, 10, 0], [1, 1, 0, 0, 5]]


def cells(*numbers):
    return {"cell": list(numbers)}


def steps_between(matrix, exits, source, target):
    """The mean steps of the paths from one cell, by adding up the paths of each length."""
    moves = matrix / (np.sum(matrix, axis=1) + exits)[:, None]
    mass, arrivals = moves[source].copy(), []
    for _ in range(20_000):
        arrivals.append(mass[target].sum())
        mass[[source, *target]] = 0
        mass = mass @ moves
    return np.average(np.arange(len(arrivals)), weights=arrivals)


@pytest.mark.parametrize("crossing", [50, 0])
def test_a_part_of_the_target_that_leads_nowhere_back_is_kept(crossing):
    exits, entries = np.array([0, 0, 0, 0, crossing]), [crossing, 0, 0, 0, 0]
    counts = xulam.from_counts(SHORTCUT, lag=1, exits=exits, entries=entries)
    expected = steps_between(SHORTCUT, exits, 0, [3, 4])
    assert expected == pytest.approx(6.67, abs=0.01)
    assert counts.ulam.tpt(cells(0), cells(3, 4)).transition_time == pytest.approx(expected)
    assert counts.ulam.durations(cells(0), cells(3, 4)).transition_time == pytest.approx(expected)
    seasons = xr.concat([counts, counts], "half", data_vars="all", coords="different", compat="equals")
    periodic = seasons.ulam.tpt(cells(0), cells(3, 4), cycle="half", repeat=2)
    assert periodic.transition_time == pytest.approx(expected)


def test_the_rule_of_the_paper_drops_that_part():
    counts = xulam.from_counts(SHORTCUT, lag=1, exits=[0, 0, 0, 0, 50], entries=[50, 0, 0, 0, 0])
    paths = counts.ulam.tpt(cells(0), cells(3, 4), component="largest")
    assert paths.transition_time == pytest.approx(steps_between(np.array(SHORTCUT)[:4, :4], 0, 0, [3]))


def test_a_pair_into_a_dropped_cell_is_an_exit():
    matrix = np.array([[8, 2, 0, 0], [1, 6, 1, 2], [0, 2, 8, 0], [0, 0, 0, 5]])
    paths = xulam.from_counts(matrix, lag=1).ulam.tpt(cells(0), cells(2))
    assert paths.status.values.tolist() == [2, 2, 2, 1]
    assert paths.forward_committor[1] == pytest.approx(1 / 4)
    assert paths.transition_time == pytest.approx(10 / 4)


def test_a_stay_ends_at_any_pair_that_leaves_the_region():
    counts = xulam.from_counts(LEAKY, lag=1, exits=[0, 0, 0, 10, 0], entries=[30, 0, 0, 0, 0])
    assert counts.ulam.residence_time(cells(0, 1)).mean_residence_time == pytest.approx(1001 / 11)


def test_the_end_of_one_track_does_not_make_a_stay_endless():
    counts = xulam.from_counts([[900, 99, 1], [100, 900, 0], [0, 0, 3]], lag=1)
    assert counts.ulam.residence_time(cells(0, 2)).mean_residence_time == pytest.approx(10)


def jet(**options):
    """Tracks that move by one cell a day through a row of ten."""
    x = np.arange(-2.5, 13)[None, :] + np.linspace(-0.4, 0.4, 30)[:, None]
    tracks = xr.Dataset({"x": (("trajectory", "obs"), x), "y": (("trajectory", "obs"), 0 * x + 0.5)})
    return tracks.ulam.cover("squares", size=1, **options)


@pytest.mark.parametrize("ends", [(0, 10), (-3, 10), (0, 13), (-3, 13)])
def test_a_plain_jet_needs_no_option_wherever_its_tracks_start_and_end(ends):
    covered = jet(domain={"x": ends, "y": (0, 1)})
    source, target = {"x": (1, 2), "y": (0, 1)}, {"x": (8, 9), "y": (0, 1)}
    counts = covered.ulam.transitions(1)
    assert counts.ulam.tpt(source, target).transition_time == pytest.approx(6)
    assert counts.ulam.residence_time({"x": (2, 5), "y": (0, 1)}).mean_residence_time == pytest.approx(2)
    assert covered.ulam.influence(source, target, 1).transition_time == pytest.approx(6)
    with pytest.raises(ValueError, match="unreachable"):
        counts.ulam.tpt(target, source)


def test_the_chain_of_a_jet_keeps_all_of_it():
    chain = jet(domain={"x": (0, 10), "y": (0, 1)}).ulam.transitions(1).ulam.chain()
    np.testing.assert_allclose(chain.stationary_density, 1 / 11)


def test_a_question_about_the_smaller_of_two_seas_is_answered():
    matrix = np.zeros((8, 8), int)
    matrix[:5, :5], matrix[5:, 5:] = 1, [[1, 1, 0], [1, 2, 1], [0, 1, 1]]
    paths = xulam.from_counts(matrix, lag=1).ulam.tpt(cells(5), cells(7))
    assert paths.transition_time == pytest.approx(2)
    assert paths.status.values.tolist() == [1] * 5 + [2] * 3
