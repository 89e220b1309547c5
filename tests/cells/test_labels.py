"""``labels=``: states that were made elsewhere."""

import numpy as np
import pytest
import xarray as xr

import xulam

MATRIX = np.array([[0.8, 0.2, 0], [0.3, 0.5, 0.2], [0, 0.4, 0.6]])
FIRST, LAST = {"cell": [0]}, {"cell": [2]}


def one_track(labels, **more):
    return xr.Dataset({name: (("trajectory", "obs"), [v]) for name, v in {"state": labels, **more}.items()})


@pytest.fixture(scope="module")
def states():
    rng, rows = np.random.default_rng(0), [np.ones(200, int)]
    for _ in range(499):
        rows.append((rng.random((200, 1)) > MATRIX.cumsum(1)[rows[-1]]).sum(1))
    return xr.Dataset({"state": (("trajectory", "obs"), np.transpose(rows))})


@pytest.mark.parametrize("layout", ["array", "ragged", "table"])
def test_labels_need_no_position(states, layout):
    expected = np.zeros((3, 3), int)
    np.add.at(expected, (states.state.values[:, :-1], states.state.values[:, 1:]), 1)
    flat = xr.Dataset(
        {"state": ("obs", states.state.values.ravel()), "time": ("obs", np.tile(range(500), 200))}
    )
    ds = {
        "array": states.chunk(obs=70),
        "ragged": flat.assign(rowsize=("traj", np.full(200, 500))),
        "table": flat.assign(id=("obs", np.repeat(range(200), 500))),
    }[layout]
    for labels in ("state", ds.state * 1.0):
        assert ds.ulam.cover(labels=labels).ulam.transitions(1).counts.values.tolist() == expected.tolist()


def test_a_chain_of_labels_has_the_time_of_its_matrix(states, tmp_path):
    """A path takes one step to leave the source, and stays in the middle for 1 / (1 - 0.5) steps."""
    covered = states.ulam.cover(labels="state")
    followed = covered.ulam.follow(FIRST, LAST)
    assert float(followed.transition_time) == pytest.approx(3, rel=0.02)
    assert float(covered.ulam.reactive_time(followed).sum()) == pytest.approx(3, rel=0.02)
    paths = covered.ulam.transitions(1).ulam.tpt(FIRST, LAST)
    assert float(paths.forward_committor[1]) == pytest.approx(0.4, abs=0.01)
    paths.ulam.to_zarr(tmp_path / "paths")
    assert xulam.open_zarr(tmp_path / "paths").ulam.to_geopandas().geometry.x.tolist() == [0, 1, 2]


def test_a_label_without_a_position_is_missing():
    ds = one_track([0, 1, 0, 0], x=[1, -1, np.nan, np.nan], y=[0, 0, np.nan, np.nan])
    assert ds.ulam.cover(labels=ds.x < 0).cell_id.values.tolist() == [[0, 1, -2, -2]]


def test_minus_one_is_outside_once_the_states_are_counted():
    ds = one_track([0, 1, -1, np.nan, -2])
    with pytest.raises(ValueError, match="give n=2"):
        ds.ulam.cover(labels="state")
    assert ds.ulam.cover(labels="state", n=2).cell_id.values.tolist() == [[0, 1, -1, -2, -2]]
    assert ds.ulam.cover(labels=ds.state.where(ds.state >= 0)).cell_id.values.tolist() == [[0, 1, -2, -2, -2]]
    assert ds.ulam.cover(labels="state", n=3).ulam.transitions(1).exits.values.tolist() == [0, 1, 0]


def test_an_earlier_result_sets_the_number_of_states():
    first = one_track([0, 2, 1]).ulam.cover(labels="state").ulam.transitions(1)
    second = one_track([0, 1, 0]).ulam.cover(first, labels="state").ulam.transitions(1)
    assert xulam.add_counts([first, second]).counts.values.tolist() == [[0, 1, 1], [1, 0, 0], [0, 1, 0]]


def test_covering_again_takes_the_new_labels(states):
    covered = states.ulam.cover(labels="state")
    assert (
        covered.ulam.cover(labels=covered.cell_id > 0).cell_id.values.tolist()
        == (states.state > 0).values.tolist()
    )


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ([0, 0.5], {}, "A label is 0.5"),
        ([0, -999], {}, "A label is -999"),
        ([0, 10**12], {}, r"A label is 1e\+12"),
        ([0, 3], {"n": 3}, "from 0 to 2"),
        (["a", "b"], {}, "numpy.unique"),
        ([np.nan, np.nan], {}, "No observation has a label"),
        ([0, 1], {"kind": "squares"}, "kind= has no meaning"),
        ([0, 1], {"domain": {"x": (0, 1)}}, "domain= has no meaning"),
        ([0, 1], {"labels": np.zeros((1, 2))}, "Wrap an array"),
    ],
)
def test_bad_labels_are_explained(labels, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        one_track(labels).ulam.cover(**{"labels": "state"} | options).cell_id.compute()


def test_labels_of_other_tracks_are_refused(states):
    ds = states.assign_coords(trajectory=np.arange(200))
    with pytest.raises(ValueError, match="does not line up"):
        ds.ulam.cover(labels=ds.state.isel(trajectory=slice(None, None, -1)))


def test_simulated_labels_move_as_the_matrix_says(states):
    tracks = states.ulam.cover(labels="state").ulam.simulate(FIRST, 50, 500)
    counts = tracks.ulam.cover(labels="label").ulam.transitions(1).counts
    assert (counts / counts.sum("to_cell")).values == pytest.approx(MATRIX, abs=0.03)
