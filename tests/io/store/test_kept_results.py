"""A result of every kind, in each format of the store. Never write these archives again.

The release 8978cf2 wrote results_1.tar.xz, and made its ``expected.json`` from the results in memory.
results_2.tar.xz holds the same results in format 2, and ``every_kind``.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xulam
from tests.io.store.samples import assert_same, described, every_kind

WEST, EAST = {"x": (0, 0.5), "y": (0, 0.5)}, {"x": (1.5, 2), "y": (0, 0.5)}


def unpacked(version, folder):
    shutil.unpack_archive(Path(__file__).with_name(f"results_{version}.tar.xz"), folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    return unpacked(1, tmp_path_factory.mktemp("format_1"))


@pytest.fixture(scope="module")
def kept_2(tmp_path_factory):
    return unpacked(2, tmp_path_factory.mktemp("format_2"))


@pytest.fixture(scope="module")
def expected(kept):
    return json.loads((kept / "expected.json").read_text())


@pytest.mark.parametrize("stores", ["kept", "kept_2"])
def test_every_result_opens_whole(stores, expected, request):
    for name, description in expected["results"].items():
        assert described(xulam.open_zarr(request.getfixturevalue(stores) / name)) == description, name


def test_every_kind_of_variable_opens_from_format_2(kept_2):
    assert_same(xulam.open_zarr(kept_2 / "every_kind"), every_kind())


def test_xarray_shows_every_variable_of_format_2_with_its_units(kept_2, expected):
    for name, description in expected["results"].items():
        plain = xr.open_zarr(kept_2 / name, chunks=None).load()
        for variable, then in description["variables"].items():
            assert (variable in plain.coords) == (then["role"] != "data"), (name, variable)
            if "time" not in then["dtype"] and "units" in then["attributes"]:
                assert plain[variable].attrs["units"] == then["attributes"]["units"][1], (name, variable)


def test_a_result_from_before_kinds_were_recorded_gets_its_kind(kept, expected, tmp_path):
    later = {"follow", "sample_paths", "simulate", "steady_state"}
    for name in expected["results"].keys() - later:
        (path,) = shutil.copytree(kept / name, tmp_path / name).glob("xulam-*/zarr.json")
        group = json.loads(path.read_text())
        kind = group["attributes"]["xulam_contents"]["attributes"].pop("xulam_result")
        path.write_text(json.dumps(group))
        assert xulam.open_zarr(tmp_path / name).attrs["xulam_result"] == kind


@pytest.mark.parametrize("name", ["cover", "sparse_counts", "follow"])
def test_an_old_store_is_replaced_by_itself_in_the_new_format(name, kept, expected, tmp_path):
    folder = shutil.copytree(kept / name, tmp_path / name)
    (old,) = folder.glob("xulam-*")
    with pytest.raises(FileExistsError, match='mode="w"'):
        xulam.open_zarr(folder).ulam.to_zarr(folder)
    xulam.open_zarr(folder).ulam.to_zarr(folder, mode="w")
    assert described(xulam.open_zarr(folder)) == expected["results"][name]
    assert set(expected["results"][name]["variables"]) <= set(xr.open_zarr(folder).variables)
    assert not old.exists()


@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
@pytest.mark.parametrize("name", ["dense_counts", "sparse_counts", "seasons", "losses", "chain"])
def test_stored_counts_give_the_answer_of_their_release(name, kept, expected):
    paths = xulam.open_zarr(kept / name).ulam.tpt(WEST, EAST, cycle="season" if name == "seasons" else None)
    np.testing.assert_allclose(paths.transition_time, expected["transition_time"][name], rtol=1e-8)
