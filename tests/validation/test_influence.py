import numpy as np
import pytest
import scipy.stats
import xarray as xr

import xulam
from tests import small_tracks as t

SOURCE, TARGET = {"cell": [0]}, {"cell": [3]}


def walks(count, length, lowest=-1, seed=0):
    """Lazy random walks over the four cells and, from -1, the outside."""
    rng = np.random.default_rng(seed)
    cells = (rng.integers(0, 5, (count, 1)) + rng.choice([-1, 0, 0, 1, 1], (count, length)).cumsum(1)) % (
        4 - lowest
    )
    return [t.track(range(length), row + lowest) for row in cells]


def without_each(covered, source, target, lag, ids, **options):
    """Leave each trajectory out for real: take its own counts from those of all."""
    labels = covered["id" if "id" in covered else "trajectory"]
    whole = covered.ulam.transitions(lag).compute()
    own = covered.ulam.transitions(lag, by=labels.rename("left_out"), groups=ids, sparse=False).compute()
    rest = whole[["counts", "exits", "entries"]] - own[["counts", "exits", "entries"]]
    time = rest.transpose("left_out", ...).ulam.tpt(source, target, **options).transition_time
    return (time - whole.ulam.tpt(source, target, **options).transition_time).values


@pytest.mark.parametrize(
    ("lowest", "options"),
    [
        (0, {}),
        (-1, {}),
        (-1, {"reinjection": "uniform", "component": "closed"}),
        (-1, {"reinjection": "stationary"}),
        (-1, {"reinjection": {"cell": [1]}}),
    ],
)
def test_first_order_values_match_removal_when_tracks_are_many(lowest, options):
    covered = t.cover(t.as_array(walks(2000, 6, lowest)))
    # Two source cells, so that the stationary density matters too.
    source = {"cell": [0, 1]}
    found = covered.ulam.influence(source, TARGET, "1h", n_exact=1, **options).isel(trajectory=slice(40))
    expected = without_each(covered, source, TARGET, "1h", found.trajectory.values, **options)
    assert found.exact.sum() < 10
    np.testing.assert_allclose(found.transition_time_change, expected, atol=0.005 * abs(expected).max())


@pytest.mark.parametrize("layout", t.LAYOUTS)
def test_exact_values_are_labelled_by_the_tracks_own_ids(layout):
    tracks = walks(12, 40)
    found = t.cover(t.random_chunks(layout(tracks), 2)).ulam.influence(SOURCE, TARGET, "2h")
    ids = [f"buoy {i}" for i in range(12)] if layout is t.as_text_table else t.ids_of(tracks)

    def time(tracks):
        return t.cover(t.as_array(tracks)).ulam.transitions("2h").ulam.tpt(SOURCE, TARGET).transition_time

    assert found.exact.all()
    change = found.transition_time_change.sel(trajectory=ids[5])
    assert float(change) == pytest.approx(float(time(tracks[:5] + tracks[6:]) - time(tracks)))


def test_a_track_that_alone_joins_a_cell_is_exact_and_one_that_alone_reaches_the_target_is_nan():
    rng = np.random.default_rng(0)
    tracks = [t.track(range(50), rng.integers(0, 2, 50)) for _ in range(30)]
    tracks += [t.track(range(3), [0, 2, 0]), t.track(range(4), [0, 1, 3, 0])]
    with pytest.warns(xulam.XulamWarning, match="Without trajectory 317 there is no path"):
        found = t.cover(t.as_ragged(tracks)).ulam.influence(SOURCE, TARGET, "1h", n_exact=1)
    assert found.exact[-2:].all()
    assert np.flatnonzero(found.transition_time_change.isnull()).tolist() == [31]


@pytest.mark.thorough
def test_the_sensitivity_adds_up_to_the_spread_of_the_bootstrap():
    covered = t.cover(t.as_array(walks(400, 12, lowest=0)))
    sensitivity = covered.ulam.influence(SOURCE, TARGET, "1h").sensitivity
    spread = covered.ulam.transitions("1h", resample=400).ulam.tpt(SOURCE, TARGET).transition_time.std()
    assert float(np.sqrt((sensitivity**2).sum())) == pytest.approx(float(spread), rel=0.15)


@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
def test_real_drifters_rank_as_when_each_is_left_out(data):
    question = ({"lon": -18, "lat": 17}, {"lon": (-98, -92), "lat": (17.7, 32)}, "5D")
    with xr.open_dataset(data / "gdp_tracks.nc") as ds:
        covered = ds.ulam.cover(n=100, domain={"lon": (-100, 15), "lat": (-9, 39)}).compute()
    inside = (
        np.add.reduceat(covered.cell_id.values >= 0, covered.rowsize.values.cumsum() - covered.rowsize.values)
        > 0
    )
    change = covered.ulam.influence(*question).transition_time_change
    assert (change[~inside] == 0).all()
    found, expected = change.values[inside], without_each(covered, *question, covered.id.values[inside])
    assert np.argsort(-abs(found))[:10].tolist() == np.argsort(-abs(expected))[:10].tolist()
    assert scipy.stats.spearmanr(found, expected).statistic > 0.95
