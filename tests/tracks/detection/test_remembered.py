"""What was said on opening holds for later calls, and the user's own variables survive `cover`."""

import numpy as np
import pytest
import xarray as xr

import xulam
from tests.io.readers.samples import assert_three_go_east, table, three, tracks_and_pairs

NAMED = {"position": ("a", "b"), "time": "c", "trajectory": "d"}


def with_decoys():
    rows = three().rename(columns={"lon": "a", "lat": "b", "time": "c", "id": "d"})
    return rows.assign(lon=-rows.a, lat=0.0, time=rows.c.to_numpy()[::-1], id=np.arange(18) // 3)


@pytest.mark.parametrize("form", ["frame", "netcdf", "files"])
def test_the_names_given_on_opening_are_used_later(tmp_path, form):
    rows = with_decoys()
    rows.to_xarray().to_netcdf(tmp_path / "all.nc")
    for id_, part in rows.groupby("d"):
        part.to_csv(tmp_path / f"{id_}.csv", index=False)
    given = {"frame": rows, "netcdf": tmp_path / "all.nc", "files": tmp_path / "*.csv"}[form]
    ds = xulam.open_trajectories(given, **NAMED)
    assert "'a', 'b'" in repr(ds.ulam)
    assert_three_go_east(ds)


def test_they_survive_saving_and_give_way_to_a_later_argument(tmp_path):
    xulam.open_trajectories(with_decoys(), **NAMED).to_netcdf(tmp_path / "saved.nc")
    ds = xr.load_dataset(tmp_path / "saved.nc")
    assert "'d'" in repr(ds.ulam)
    assert tracks_and_pairs(ds, "1h", position=("lon", "lat"), trajectory="id", land=False) == (6, 12)
    assert "'id'" in repr(ds.drop_vars("d").ulam)


def test_one_track_is_forgotten_when_tracks_are_joined():
    parts = [xulam.open_trajectories(table([id_]), trajectory=False) for id_ in (1, 2)]
    assert "one trajectory" in repr(parts[0].ulam)
    assert tracks_and_pairs(xr.concat(parts, "obs"), "1D", land=False) == (2, 6)


def test_a_name_that_the_file_lacks_is_refused_on_opening():
    with pytest.raises(ValueError, match="none called 'who'"):
        xulam.open_trajectories(table(), trajectory="who")


@pytest.mark.parametrize("name", ["cell", "cell_id"])
def test_a_column_with_a_name_that_cover_needs_is_kept_and_may_be_the_id(name):
    ds = xulam.open_trajectories(three(id=0, **{name: np.arange(18) // 6}), trajectory=name)
    assert_three_go_east(ds)
    assert f"'{name}'" in repr(ds.ulam)
    covered = ds.drop_attrs().ulam.cover("squares", n=4, land=False, trajectory=name)
    assert covered.variables[f"original_{name}"].equals(ds.variables[name])
