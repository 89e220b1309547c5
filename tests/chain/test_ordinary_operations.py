"""Whatever xarray does between the steps, the answer is right for the data as it then is, or is refused."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests import small_tracks as t

DIMS = ("trajectory", "time")
LAG = 2
SOURCE, TARGET = {"lon": (0, 1), "lat": (0, 1)}, {"lon": (3, 4), "lat": (0, 1)}


def walks():
    """Smooth tracks through the four cells, with a few holes. ``owner`` is for the reference alone."""
    rng = np.random.default_rng(0)
    phase = rng.uniform(0, 7, (12, 1)) + np.cumsum(rng.uniform(0.1, 0.35, (12, 48)), axis=1)
    lon = 2 + 2.1 * np.sin(phase)
    lon[rng.random(lon.shape) < 0.04] = np.nan
    return xr.Dataset(
        {"lon": (DIMS, lon), "lat": (DIMS, np.full(lon.shape, 0.5))},
        {"trajectory": np.arange(12), "time": pd.date_range("2020-01-01", periods=48, freq="h")},
    ).assign(owner=lambda ds: ds.trajectory + 0 * ds.lat, keep=(DIMS, rng.random(lon.shape) > 0.03))


def as_table(ds):
    return xr.Dataset.from_dataframe(ds.to_dataframe().reset_index().rename_axis("obs"))


def as_ragged(ds):
    return as_table(ds).drop_vars(["trajectory", "obs"]).assign(rowsize=("traj", [48] * 12))


def pairs_by_hand(ds, mask):
    """From the positions, the times and the true owners that the Dataset holds now."""
    kept = ~(ds[mask].astype(float) < 1)
    columns = [each.values.ravel() for each in xr.broadcast(ds.owner, ds.time, ds.lon, ds.lat, kept)]
    tracks = {}
    for owner, time, lon, lat, keep in zip(*columns, strict=True):
        if not (np.isnan(lon + lat + owner) or np.isnat(time)):
            fix = t.Fix((time - t.START) / t.HOUR, int(lon) if 0 <= lon < 4 else -1, keep)
            tracks.setdefault(round(owner), []).append(fix)
    return t.brute_force(list(tracks.values()), LAG)[0]


def along(ds):
    return "obs" if "obs" in ds.dims else "time"


def halves_joined(ds):
    dim = along(ds)
    halves = [ds.isel({dim: slice(20, None)}), ds.isel({dim: slice(20)})]
    return xr.concat(halves, dim, data_vars="minimal", coords="minimal", compat="override")


ON_TRACKS = {
    "resample": lambda ds: ds.resample(time="2h").mean(),
    "resample first": lambda ds: ds.resample(time="2h").first(),
    "coarsen": lambda ds: ds.coarsen(time=2, boundary="trim").mean(),
    "rolling": lambda ds: ds.rolling(time=3, center=True).mean(),
    "interpolate_na": lambda ds: ds.compute().interpolate_na("time"),
    "interp": lambda ds: ds.interp(time=ds.time.values[:-1] + np.timedelta64(30, "m")),
    "shift": lambda ds: ds.assign(
        lon=ds.lon.shift({along(ds): 1}).where(ds.owner.shift({along(ds): 1}) == ds.owner)
    ),
    "edit": lambda ds: ds.assign(lon=ds.lon.copy(data=(4 - ds.lon).data)),
    "where": lambda ds: ds.where((ds.lon < 3.7).compute()),
    "where drop": lambda ds: ds.where((ds.lon > 0.4).compute(), drop=True),
    "dropna": lambda ds: ds.dropna(along(ds), subset=["lon"]),
    "thin": lambda ds: ds.isel({along(ds): slice(None, None, 2)}),
    "head": lambda ds: ds.head({along(ds): 30}),
    "reverse": lambda ds: ds.isel({along(ds): slice(None, None, -1)}),
    "sortby": lambda ds: ds.sortby(ds.time.compute()),
    "some tracks": lambda ds: ds.isel(trajectory=[4, 0, 2]),
    "reindex": lambda ds: ds.reindex(trajectory=range(-1, 13)),
    "concat": halves_joined,
    "transpose": lambda ds: ds.transpose(),
    "stack": lambda ds: ds.stack(z=DIMS),
    "float32": lambda ds: ds.assign(lon=ds.lon.astype("f4")),
    "drop_attrs": lambda ds: ds.drop_attrs(),
    "reset_coords": lambda ds: ds.reset_coords(),
    "chunk": lambda ds: ds.chunk({along(ds): 17}),
    "compute": lambda ds: ds.compute(),
}
ON_COUNTS = {
    "reverse": lambda ds: ds.isel(cell=slice(None, None, -1)),
    "reverse both": lambda ds: ds.isel(cell=slice(None, None, -1), to_cell=slice(None, None, -1)),
    "roll": lambda ds: ds.roll(to_cell=1, roll_coords=True),
    "sortby": lambda ds: ds.sortby("cell"),
    "transpose": lambda ds: ds.transpose(),
    "double": lambda ds: ds + ds,
    "float": lambda ds: ds.astype(float),
    "expand_dims": lambda ds: ds.expand_dims(run=[1]),
    "concat and sum": lambda ds: xr.concat([ds, ds], "run").sum("run"),
    "drop_attrs": lambda ds: ds.drop_attrs(),
    "reset_coords": lambda ds: ds.reset_coords(),
    "chunk": lambda ds: ds.chunk(cell=3),
    "copy": lambda ds: ds.copy(deep=True),
}


def after(ds, names, operations):
    """Apply those that xarray itself accepts here."""
    for name in names:
        with warnings.catch_warnings(action="ignore"):
            try:
                ds = operations[name](ds)
                ds.compute()
            except Exception:
                continue
    return ds


def unless_refused(step):
    """The result, or None after an error of xulam's own."""
    try:
        return step()
    except ValueError as error:
        if not re.search(r"[a-z)\]'\"]\. [A-Z].*\.$", str(error), re.DOTALL):
            raise  # xulam's own errors give a cause, and then advice.
        return None


@settings(max_examples=60)
@given(
    layout=st.sampled_from([xr.Dataset.copy, xr.Dataset.copy, as_table, as_ragged]),
    before=st.lists(st.sampled_from(list(ON_TRACKS)), max_size=1),
    between=st.lists(st.sampled_from(list(ON_TRACKS)), min_size=1, max_size=3),
    again=st.booleans(),
)
@example(as_ragged, [], ["sortby"], False)
def test_operations_on_tracks(layout, before, between, again):
    ds = after(layout(walks()), before, ON_TRACKS)
    if (covered := unless_refused(lambda: t.cover(ds, where=ds.keep.fillna(1) >= 1))) is None:
        return
    changed = after(covered, between, ON_TRACKS)
    found = unless_refused(
        lambda: t.pairs_of((t.cover(changed) if again else changed).ulam.transitions("2h"))
    )
    assert found is None or found == pairs_by_hand(changed, "included")


@settings(max_examples=40)
@given(names=st.lists(st.sampled_from(list(ON_COUNTS)), min_size=1, max_size=3))
def test_operations_on_counts(names):
    counts = t.cover(walks()).ulam.transitions("2h").compute()
    expected = counts.ulam.tpt(SOURCE, TARGET)
    found = unless_refused(lambda: after(counts, names, ON_COUNTS).ulam.tpt(SOURCE, TARGET).compute())
    if found is not None:
        for name in ("transition_time", "forward_committor"):
            values = found[name].squeeze()
            np.testing.assert_allclose(values.sortby("cell") if values.ndim else values, expected[name])


@pytest.mark.parametrize("name", ["resample", "coarsen", "rolling", "interpolate_na", "interp", "edit"])
def test_changed_positions_are_located_again(name):
    changed = ON_TRACKS[name](t.cover(walks()).compute()).assign(everything=True)
    assert t.pairs_of(changed.ulam.transitions("2h")) == pairs_by_hand(changed, "everything")


@pytest.mark.filterwarnings("ignore:Consolidated", "ignore:The data type")
def test_a_lost_chunk_of_cell_id_does_no_harm(tmp_path):
    t.cover(walks().chunk(trajectory=4), where="keep").to_zarr(tmp_path)
    (tmp_path / "cell_id" / "c" / "1" / "0").unlink()
    assert t.pairs_of(xr.open_zarr(tmp_path).ulam.transitions("2h")) == pairs_by_hand(walks(), "keep")


def test_untouched_tracks_give_no_warning():
    covered = t.cover(walks(), where="keep").compute().where(walks().lon < 3.7)
    assert t.pairs_of(covered.ulam.transitions("2h")) == pairs_by_hand(covered, "included")


class TestAnEarlierWhere:
    @pytest.fixture
    def undrogued(self, data):
        with xr.open_dataset(data / "gdp_indian_2007.nc") as ds:
            return ds.load().ulam.cover("squares", n=50, where=ds.drogue_status == 0)

    def test_holds_in_a_second_cover(self, undrogued):
        assert undrogued.ulam.cover(n=40).ulam.transitions("5D").counts.sum().compute() == 130_515

    @pytest.mark.filterwarnings("ignore:Of the tracks, only")
    def test_holds_in_a_sweep_and_in_follow(self):
        covered = t.cover(walks(), where=walks().trajectory < 6)
        options = {"kind": "squares", "size": 1, "domain": t.DOMAIN}
        for call in (
            lambda ds: ds.ulam.sweep(SOURCE, TARGET, lag="2h", **options),
            lambda ds: t.cover(ds).ulam.follow(SOURCE, TARGET),
        ):
            half, whole = (call(ds).transition_time.values for ds in (walks().head(trajectory=6), walks()))
            assert call(covered).transition_time.values == pytest.approx(half)
            assert half != pytest.approx(whole)

    @pytest.mark.parametrize("layout", [xr.Dataset.copy, as_ragged])
    def test_holds_beside_a_new_one(self, layout):
        ds = layout(walks())
        first = xr.DataArray(np.arange(12) < 6, dims="traj" if "traj" in ds.dims else "trajectory")
        again = t.cover(t.cover(ds, where=first), where="keep")
        assert t.pairs_of(again.ulam.transitions("2h")) == pairs_by_hand(walks().head(trajectory=6), "keep")


def test_cells_that_lost_their_definition_are_refused():
    covered = walks().ulam.cover(n=3).drop_vars(["cell_lon", "cell_lat"])
    with pytest.raises(ValueError, match="were dropped"):
        covered.ulam.transitions("2h")
