"""Positions of 1 to 10 variables."""

import ast
import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import xulam
from tests.same_result import assert_same_result

ABC = ("a", "b", "c")


def cloud(names, seed=0, shape=(20, 50)):
    rng = np.random.default_rng(seed)
    return xr.Dataset({name: (("trajectory", "obs"), rng.normal(size=shape).cumsum(1)) for name in names})


def rows(ds, names):
    return np.column_stack([ds[name].values.ravel() for name in names])


@given(st.sampled_from([1, 2, 3, 5, 10]), st.integers(1, 70), st.integers(0, 99))
def test_each_position_has_the_nearest_centre_after_scaling(d, n, seed):
    names, scale = [f"v{k}" for k in range(d)], np.random.default_rng(seed).uniform(0.5, 3, d)
    cells = cloud(names, seed).ulam.cover(n=n, position=names, scale=scale, seed=seed)
    other = cloud(names, seed + 1)
    centres = rows(cells, [f"cell_{name}" for name in names])
    nearest = cdist(rows(other, names) / scale, centres / scale).argmin(axis=1)
    assert len(centres) == n
    assert other.ulam.cover(cells).cell_id.values.ravel().tolist() == nearest.tolist()


def test_the_cells_are_nearly_as_tight_as_those_of_scikit_learn():
    from sklearn.cluster import KMeans

    ds = cloud(ABC, shape=(100, 100))
    centres = rows(ds.ulam.cover(n=50, position=ABC), ["cell_a", "cell_b", "cell_c"])
    inertia = cdist(rows(ds, ABC), centres, "sqeuclidean").min(axis=1).sum()
    assert inertia < 1.1 * KMeans(50, n_init=1, random_state=0).fit(rows(ds, ABC)).inertia_


def test_the_cells_depend_on_neither_chunks_nor_order():
    ds = cloud(ABC, shape=(300, 500))
    covered = ds.ulam.cover(n=8, position=ABC)
    turned = ds.isel(trajectory=slice(None, None, -1)).chunk(trajectory=70, obs=300).transpose()
    assert turned.ulam.cover(n=8, position=ABC).covering.item() == covered.covering.item()
    assert ds.ulam.cover(n=8, position=ABC, seed=1).covering.item() != covered.covering.item()


def test_boxes_agree_with_a_histogram():
    ds, domain = cloud(ABC), {"a": (-6, 6), "b": (-4, 4), "c": (-10, 10)}
    covered = ds.ulam.cover("squares", size=2, position=ABC, scale={"c": 5}, domain=domain)
    expected, _ = np.histogramdd(rows(ds, ABC), (6, 4, 2), list(domain.values()))
    cells = covered.cell_id.values
    assert np.bincount(cells[cells >= 0], minlength=48).tolist() == expected.ravel("F").tolist()
    assert rows(covered, ["cell_a", "cell_b", "cell_c"])[[0, 47]].tolist() == [[-5, -3, -5], [5, 3, 5]]


@pytest.mark.parametrize("kind", ["voronoi", "squares"])
def test_missing_outside_and_excluded_observations(kind):
    ds = cloud(ABC)
    ds.c[0, :4] = [np.nan, 9.97e36, 500, 0]
    where = xr.ones_like(ds.a, bool)
    where[0, 3] = False
    covered = ds.ulam.cover(kind, n=27, position=ABC, domain={"c": (-30, 30)}, where=where)
    assert covered.cell_id.values[0, :4].tolist() == [-2, -2, -1, -2]
    assert (covered.cell_id.values.ravel()[4:] >= 0).all()


@pytest.mark.parametrize("kind", ["voronoi", "squares"])
def test_longitudes_in_a_position_may_have_any_convention(kind):
    ds = cloud(("longitude", "latitude", "z"))
    east = ds.assign(longitude=ds.longitude + 180)
    west = east.assign(longitude=(east.longitude + 180) % 360 - 180)
    covered = west.ulam.cover(kind, n=30, position=tuple(ds))
    assert east.ulam.cover(covered).cell_id.equals(covered.cell_id)
    assert 150 < covered.cell_lon.min() < 180 < covered.cell_lon.max() < 210
    counts = covered.ulam.transitions(1).compute()
    starts = [counts.ulam.push_forward({"lon": ends}, 1).in_initial for ends in ((-179, -150), (181, 210))]
    assert starts[0].equals(starts[1])
    assert starts[0][covered.cell_lon > 181].all()
    assert not starts[0][covered.cell_lon < 175].any()


@pytest.mark.filterwarnings(
    "ignore:Of the tracks, only", "ignore:Joining tracks in cells", "ignore:For each path"
)
def test_a_plane_of_other_variables_takes_their_names_and_keeps_its_polygons():
    covered = cloud(("temp", "salt")).ulam.cover(n=40, position=("temp", "salt"))
    assert (covered.cell_salt == covered.cell_y).all()
    counts = covered.ulam.transitions(1).compute()
    ends = [(-30, -5), (5, 30)]
    for call in (counts.ulam.tpt, covered.ulam.follow):
        named = call(*({"salt": end, "temp": (-30, 30)} for end in ends))
        assert_same_result(named, call(*({"y": end, "x": (-30, 30)} for end in ends)))
    assert counts.ulam.chain().ulam.to_geopandas().area.min() > 0


@pytest.mark.parametrize("kind", ["voronoi", "squares"])
def test_variables_in_unlike_units_are_refused_with_scales_that_work(kind):
    values = np.random.default_rng(0).random((3, 20, 50)) * np.reshape([1, 1, 1000], (3, 1, 1))
    ds = xr.Dataset({name: (("trajectory", "obs"), row) for name, row in zip(ABC, values, strict=True)})
    with pytest.raises(ValueError, match="hardly divide a") as refusal:
        ds.ulam.cover(kind, n=27, position=ABC)
    alike, as_given = map(ast.literal_eval, re.findall(r"scale=([{\[].*?[}\]])", str(refusal.value)))
    spreads = [
        ds.ulam.cover(kind, n=27, position=ABC, scale=scale).cell_a.std() for scale in (alike, as_given)
    ]
    assert spreads[0] > ds.a.std() / 2 > spreads[1]


def test_a_double_well_has_its_closed_form_committor_and_passage_time():
    """The motion is dx = -V'(x) dt + sqrt(2 D) dW, with V = (x^2 - 1)^2."""
    rng, diffusion, dt = np.random.default_rng(0), 0.6, 0.002
    x = np.empty((3000, 1500))
    x[0] = rng.uniform(-1.3, 1.3, 1500)
    for k in range(2999):
        x[k + 1] = x[k] - 4 * x[k] * (x[k] ** 2 - 1) * dt + rng.normal(0, (2 * diffusion * dt) ** 0.5, 1500)
    ds = xr.Dataset({"x": (("obs", "trajectory"), x)}, {"time": ("obs", dt * np.arange(3000))})
    grid, step = np.linspace(-3, 0.8, 3801), 0.001
    barrier = np.exp((grid**2 - 1) ** 2 / diffusion) * (grid > -0.8)
    committor = barrier.cumsum() / barrier.sum()
    behind = np.exp(-((grid**2 - 1) ** 2) / diffusion).cumsum() * step
    passage = (barrier * behind)[::-1].cumsum()[::-1] * step / diffusion

    covered = ds.ulam.cover("squares", size=0.02, position=("x",), domain={"x": (-3, 3)})
    counts, left, right = covered.ulam.transitions(dt).compute(), {"x": (-3, -0.8)}, {"x": (0.8, 3)}
    between = abs(counts.cell_x) < 0.8
    places = counts.cell_x[between]
    for paths in (counts.ulam.tpt(left, right), covered.ulam.follow(left, right)):
        assert paths.forward_committor[between].values == pytest.approx(
            np.interp(places, grid, committor), abs=0.04
        )
    found = counts.ulam.hitting_time(right).hitting_time.sel(cell=100)
    assert float(found) == pytest.approx(np.interp(float(found.cell_x), grid, passage), rel=0.08)


def lorenz(n, steps, seed):
    def rate(p):
        return np.array([10 * (p[1] - p[0]), p[0] * (28 - p[2]) - p[1], p[0] * p[1] - 8 / 3 * p[2]])

    p, kept = np.random.default_rng(seed).normal([[0], [0], [25]], 5, (3, n)), []
    for _ in range(500 + steps):
        a = rate(p)
        b = rate(p + 0.01 * a)
        c = rate(p + 0.01 * b)
        p = p + 0.02 / 6 * (a + 2 * b + 2 * c + rate(p + 0.02 * c))
        kept.append(p)
    columns = zip("xyz", np.transpose(kept[500:], (1, 2, 0)), strict=True)
    return xr.Dataset(
        {name: (("trajectory", "obs"), v) for name, v in columns}, {"time": ("obs", 0.02 * np.arange(steps))}
    )


def test_short_pieces_of_lorenz_63_give_the_time_of_a_long_simulation():
    durations = []
    for x in lorenz(100, 10_000, 0).x.values:
        visits = np.flatnonzero(abs(x) >= 15)
        durations += [0.02 * np.diff(visits)[(x[visits[:-1]] < 0) & (x[visits[1:]] > 0)]]
    truth = np.concatenate(durations).mean()
    pieces, ends = lorenz(6000, 50, 1), ({"x": (-np.inf, -15)}, {"x": (15, np.inf)})
    assert pieces.time.max() < 0.6 * truth
    paths = pieces.ulam.follow(*ends, position=("x", "y", "z"))
    assert "cell_z" in paths.coords
    assert float(paths.transition_time) == pytest.approx(truth, rel=0.08)
    chain = pieces.ulam.cover(paths).ulam.transitions(0.02).ulam.tpt(*ends)
    assert float(chain.transition_time) == pytest.approx(truth, rel=0.25)


@pytest.mark.parametrize("kind", ["voronoi", "squares"])
@pytest.mark.parametrize("names", [("a",), ABC])
def test_results_are_stored_and_exported(kind, names, tmp_path):
    ds = cloud(names)
    covered = ds.ulam.cover(kind, n=8, position=names)
    chain = covered.ulam.transitions(1).ulam.chain()
    chain.ulam.to_zarr(tmp_path / "chain")
    stored = xulam.open_zarr(tmp_path / "chain")
    assert ds.ulam.cover(stored).cell_id.equals(covered.cell_id)
    frame = stored.ulam.to_geopandas()
    assert frame.geometry.x.tolist() == covered.cell_a.values.tolist()
    assert frame.crs is None
    assert stored.stationary_density.ulam.to_xvec().sizes == {"geometry": covered.sizes["cell"]}


def test_a_point_and_a_range_are_regions():
    counts = cloud(ABC).ulam.cover(n=20, position=ABC).ulam.transitions(1).compute()
    point = {name: float(counts[f"cell_{name}"][7]) + 0.01 for name in ABC}
    assert np.flatnonzero(counts.ulam.push_forward(point, 1).in_initial).tolist() == [7]
    assert (counts.ulam.push_forward({"b": (0, np.inf)}, 1).in_initial == (counts.cell_b > 0)).all()
    for region, message in (({"a": (900, 901)}, "centres span"), ({"x": (0, 1)}, r"\['a', 'b', 'c'\]")):
        with pytest.raises(ValueError, match=message):
            counts.ulam.hitting_time(region)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"position": "a"}, r'position=\("x",\)'),
        ({"position": ("a",) * 11}, "limit is 10"),
        ({"position": ("a", "b", "a")}, "twice"),
        ({"position": ("a", "b", "trajectory")}, "trajectory"),
        ({"position": ("a",), "geographic": True}, "one variable"),
        ({"kind": "hexagons"}, "'squares' or 'voronoi'"),
        ({"scale": [1, 2]}, "one number for each of a, b, c"),
        ({"scale": {"d": 2}}, "key 'd'"),
        ({"scale": [1, 0, 1]}, "positive"),
        ({"domain": {"a": (900, 901)}}, "No position lies in the domain"),
        ({"domain": {"x": (0, 1)}}, "but the variables are"),
        ({"metric": "sphere"}, "metric= has no meaning"),
        ({"n": 1001}, "1,000 distinct positions"),
        ({"n": 20_001}, "20,000"),
        ({"kind": "squares", "size": 0.01}, "limit is 2,000,000"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cloud(ABC).ulam.cover(**{"position": ABC} | options)


def test_a_lost_variable_of_the_position_is_an_error():
    covered = cloud(ABC).ulam.cover(n=5, position=ABC)
    with pytest.raises(ValueError, match="'c' was part of the position"):
        covered.drop_vars("c").ulam.transitions(1)
    with pytest.raises(ValueError, match="cells are in a, b, c, but the position is x, y"):
        cloud("xy").ulam.cover(covered)


@pytest.mark.parametrize("names", [("a",), ABC])
@pytest.mark.filterwarnings("ignore:Of the tracks, only")
def test_stitched_tracks_have_every_variable_and_are_read_again(names):
    ds = cloud(names)
    paths = ds.ulam.sample_paths({"a": (-99, -2)}, {"a": (2, 99)}, 20, position=names)
    assert set(map(tuple, rows(paths, names))) <= set(map(tuple, rows(ds, names)))
    assert f"cell_{names[-1]}" in paths.ulam.cover(n=3).coords


@pytest.mark.parametrize("names", [("x",), ABC])
def test_pairs_are_covered_in_all_their_variables(names):
    start = np.random.default_rng(0).random((500, len(names)))
    covered = xulam.from_pairs(start, 1 - start, lag="5D", names=names).ulam.cover(
        "squares", size=0.5, domain=dict.fromkeys(names, (0, 1))
    )
    starts = np.histogramdd(start, 2, [(0, 1)] * len(names))[0].ravel("F")
    assert covered.ulam.transitions("5D").counts.values.tolist() == np.fliplr(np.diag(starts)).tolist()


@pytest.mark.parametrize(
    "options", [{"position": ABC, "scale": [1, 2, 3]}, {"position": ABC[:2], "levels": {"c": [-99, 0, 99]}}]
)
@pytest.mark.filterwarnings("ignore:.*Joining tracks in cells may make the time", "ignore:.*For each path")
def test_a_sweep_gives_what_single_calls_give(options):
    ds, ends = cloud(ABC, shape=(200, 50)), [{"a": end, "b": (-9, 9)} for end in ((-99, -8), (8, 99))]
    covered = ds.ulam.cover(n=40, **options)
    chain = ds.ulam.sweep(*ends, n=[40], lag=1, **options).transition_time.item()
    assert chain == pytest.approx(float(covered.ulam.transitions(1).ulam.tpt(*ends).transition_time))
    followed = ds.ulam.sweep(*ends, n=[40], method="follow", **options).transition_time.item()
    assert followed == pytest.approx(float(covered.ulam.follow(*ends).transition_time))
