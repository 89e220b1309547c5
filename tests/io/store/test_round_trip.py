"""What is saved comes back identical."""

import datetime
import json
import shutil

import cftime
import dask.array as da
import fsspec
import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import xulam
from tests.io.store.samples import assert_same, every_kind, numbers
from xulam._io.store import write


def reopened(obj):
    store = zarr.storage.MemoryStore()
    obj.ulam.to_zarr(store)
    return xulam.open_zarr(store)


@pytest.fixture
def small_chunks(monkeypatch):
    for name, size in {"_FEWEST": 4, "_USUAL": 5, "_MOST": 12, "_USUAL_TEXT": 2}.items():
        monkeypatch.setattr(write, name, size)


@pytest.mark.parametrize("lazy", [False, True])
def test_every_kind_of_variable_and_attribute(lazy, small_chunks):
    saved = every_kind().chunk(cell=(1, 2)) if lazy else every_kind()
    found = reopened(saved)
    assert_same(found, every_kind())
    assert found.status.flag_values.dtype == np.int8
    assert found.attrs == every_kind().attrs


def test_saving_leaves_the_object_as_it_was():
    saved = every_kind()
    reopened(saved)
    assert_same(saved, every_kind())
    assert not any(variable.encoding for variable in saved.variables.values())


@pytest.mark.parametrize("name", ["remaining_time", "counts", "transition_time", "in_source", "cell", "note"])
def test_a_data_array_comes_back_as_one(name):
    array = every_kind()[name]
    assert_same(reopened(array), array)


def test_an_unnamed_data_array_stays_unnamed():
    array = xr.DataArray([1.0, 2.0], dims="values")
    assert_same(reopened(array), array)


@settings(max_examples=40)
@given(st.data())
def test_any_shape_and_type_in_any_chunks(data):
    dtype = data.draw(
        st.sampled_from(["?", "i1", "u8", ">i4", "f2", "f4", "c8", "M8[s]", "m8[ns]", "U2", "S2"])
    )
    shape = data.draw(arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=5))
    elements = st.text("a é", max_size=2) if dtype == "U2" else None
    values = data.draw(arrays.arrays(dtype, shape, elements=elements))
    cuts = [sorted(data.draw(st.lists(st.integers(0, n), max_size=3))) for n in shape]
    chunks = tuple(tuple(np.diff([0, *at, n]).tolist()) for at, n in zip(cuts, shape, strict=True))
    lazy = data.draw(st.booleans())
    saved = xr.DataArray(da.from_array(values, chunks) if lazy else values, name="cell_id")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_FEWEST", "_USUAL", "_MOST", "_USUAL_TEXT"):
            patch.setattr(write, name, 12)
        found = reopened(saved).values
    np.testing.assert_array_equal(found, values)
    assert (found.dtype, found.shape) == (values.dtype.newbyteorder("="), shape)


@pytest.mark.parametrize("shape", [(), (0, 3), (4,), (2, 1, 3, 3)])
@pytest.mark.parametrize("value", [0, 2.5])
def test_sparse_arrays_of_any_rank(shape, value):
    found = reopened(xr.DataArray(sparse.COO.from_numpy(np.full(shape, value), fill_value=0)))
    assert isinstance(found.data, sparse.COO)
    np.testing.assert_array_equal(found.data.todense(), np.full(shape, value), strict=True)


def test_a_matrix_on_a_million_cells_is_never_dense(tmp_path):
    n = 10**6
    matrix = sparse.COO([[0, 49], [3, n - 1], [n - 1, 0]], [2**40, 1], shape=(50, n, n))
    xr.DataArray(matrix, dims=["sample", "cell", "to_cell"]).ulam.to_zarr(tmp_path)
    found = xulam.open_zarr(tmp_path).data
    assert (found.shape, found.data.tolist()) == ((50, n, n), [2**40, 1])
    assert found.coords.tolist() == [[0, 49], [3, n - 1], [n - 1, 0]]
    assert sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()) < 10_000


def test_a_large_dense_variable_comes_back_lazy():
    found = reopened(xr.DataArray(da.ones((4097, 4096), dtype="i1", chunks=2048)))
    assert found.chunks is not None
    assert found.sum() == 4097 * 4096


def test_tiny_chunks_are_merged(tmp_path):
    xr.DataArray(da.ones((100, 300), chunks=(100, 1)), name="lon").ulam.to_zarr(tmp_path)
    assert len([path for path in tmp_path.glob("lon/c/**/*") if path.is_file()]) == 1


def test_what_lazy_variables_share_is_computed_once():
    calls = []

    def count(block):
        calls.append(1)
        return block

    shared = da.ones((3, 3), chunks=3).map_blocks(count, meta=np.empty((0, 0)))
    matrix = shared.map_blocks(sparse.COO, meta=sparse.zeros((0, 0)))
    variables = {"m": (("i", "j"), matrix), "d": (("i", "j"), shared), "r": ("i", shared.sum(1))}
    found = reopened(xr.Dataset({**variables, "s": shared.sum()}))
    assert len(calls) == 1
    assert (found.m.data.nnz, found.r.values.tolist(), found.s.item()) == (9, [3, 3, 3], 9)


def test_names_never_become_paths(tmp_path):
    names = ["../up", "zarr.json", "x", "X", "", "_writing", "é" * 300, "m_i", "m_edge", "a/b", "a_b"]
    saved = xr.Dataset({name: ("i", [n]) for n, name in enumerate(names)})
    saved["m"] = ("i", sparse.COO.from_numpy(np.array([4])))
    saved.ulam.to_zarr(tmp_path / "store")
    assert_same(xulam.open_zarr(tmp_path / "store"), saved)
    assert [path.name for path in tmp_path.iterdir()] == ["store"]
    folders = [path.name.lower() for path in tmp_path.glob("store/*")]
    assert len(set(folders)) == len(folders)


def test_indexes_come_back_where_they_were():
    saved = xr.Dataset(coords={"i": [5, 6], "label": ("i", ["a", "b"])}).drop_indexes("i").set_xindex("label")
    assert_same(reopened(saved), saved)


def test_pandas_types_come_back_as_their_values():
    time = pd.date_range("2001-01-01 01:00", periods=2, tz="Etc/GMT-1")
    frame = pd.DataFrame(
        {"id": pd.Categorical(["a", "b"]), "name": pd.array(["c", None], "string"), "t": time}
    )
    found = reopened(frame.to_xarray())
    assert found.id.values.tolist() == ["a", "b"]
    assert found["name"].isnull().values.tolist() == [False, True]
    assert found.t.values[0] == np.datetime64("2001-01-01T00:00")


def test_the_packing_of_a_source_file_changes_no_value():
    saved = xr.DataArray([0.123456789, 1e9], name="lon")
    saved.encoding = {"dtype": np.dtype("int16"), "scale_factor": 0.1, "chunksizes": (1,), "zlib": True}
    assert_same(reopened(saved), saved)


def test_every_way_to_name_a_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    path, url = tmp_path / "a [1]*.zarr", f"memory://{tmp_path.name}/a.zarr"
    local = [path.name, f"~/{path.name}", f"file://{path}", fsspec.get_mapper(str(path))]
    for n, store in enumerate([*local, zarr.storage.LocalStore(path)]):
        numbers(n).ulam.to_zarr(store, mode="w")
        assert_same(xulam.open_zarr(path), numbers(n))
    for n, store in enumerate([url, f"{url}/", fsspec.get_mapper(url)]):
        numbers(n).ulam.to_zarr(store, mode="w")
        assert_same(xulam.open_zarr(url), numbers(n))
    assert len(fsspec.filesystem("memory").glob(f"{url}/xulam-*")) == 1


def test_a_zipped_store_opens_but_is_not_written(tmp_path):
    numbers(1).ulam.to_zarr(tmp_path / "a")
    with zarr.storage.ZipStore(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "a")) as store:
        assert_same(xulam.open_zarr(store), numbers(1))
        with pytest.raises(ValueError, match="read-only"):
            numbers(2).ulam.to_zarr(store)


def test_xarray_opens_the_store_directly(tmp_path):
    saved = every_kind()
    saved["complete"] = ("cell", [cftime.Datetime360Day(2001, 2, day) for day in (28, 29, 30)])
    saved.ulam.to_zarr(tmp_path)
    for path in tmp_path.rglob("zarr.json"):
        json.loads(path.read_text(), parse_constant=pytest.fail)
    for consolidated in (None, False):
        # An older xarray turns numbers with the units "days" into durations, and warns of that.
        options = {"consolidated": consolidated, "decode_timedelta": {"remaining_time": False}}
        plain = xr.open_zarr(tmp_path, **options).compute()
        for name in ("remaining_time", "status", "eigenvalue", "time", "in_source", "complete", "cell"):
            np.testing.assert_array_equal(plain[name], saved[name], strict=True)
        np.testing.assert_array_equal(plain.lag, saved.lag)
        assert {"in_source", "kind"} <= set(plain.coords)
        assert (plain.remaining_time.units, plain.status.flag_values) == ("days", [0, 1, 2])
        edges = plain.counts.to_dataframe()[["counts_lag", "counts_cell", "counts_to_cell", "counts"]]
        assert edges.values.tolist() == [[0, 1, 2, 2**62 + 1], [1, 0, 0, 7]]


def test_attributes_that_ask_for_decoding_change_no_value(tmp_path):
    attrs = {"scale_factor": 2, "_FillValue": 1, "missing_value": 3, "coordinates": "x", "dtype": "bool"}
    saved = xr.Dataset({"a": ("i", [1, 3], attrs), "t": ("i", np.array([1, 2], "M8[s]"), {"units": "UTC"})})
    saved.ulam.to_zarr(tmp_path)
    assert_same(xulam.open_zarr(tmp_path), saved)
    xr.testing.assert_equal(xr.open_zarr(tmp_path), saved)


@pytest.mark.parametrize(
    ("obj", "message"),
    [
        (xr.DataArray(np.array([{}, {}]), name="a"), "'a' holds dict objects"),
        (xr.DataArray(np.array(["a", 1], dtype=object), name="a"), "both text and int"),
        (xr.Dataset(coords={"bin": pd.interval_range(0, 2)}), "'bin' holds Interval objects"),
        (xr.DataArray(np.ones((1, 1))).stack(z=[...]), r"reset_index\('z'\)"),
        (xr.Dataset({1: 1}), "Names in a store are text"),
        (xr.Dataset(attrs={"when": datetime.date(2001, 1, 1)}), "attribute 'when' of the Dataset"),
    ],
)
def test_what_cannot_be_stored_is_refused_and_leaves_nothing(obj, message, tmp_path):
    with pytest.raises(TypeError, match=message):
        obj.ulam.to_zarr(tmp_path / "a")
    assert not (tmp_path / "a").exists()


def test_bad_names_of_stores_are_refused(tmp_path):
    with pytest.raises(TypeError, match="not NoneType"):
        numbers(1).ulam.to_zarr(None)
    with pytest.raises(ValueError, match="empty"):
        numbers(1).ulam.to_zarr("")
    with pytest.raises(TypeError, match="storage_options is for a URL"):
        numbers(1).ulam.to_zarr(tmp_path, storage_options={"anon": True})
    with pytest.raises(FileNotFoundError, match="no Zarr store"):
        xulam.open_zarr(tmp_path / "absent")
    assert not any(tmp_path.iterdir())
