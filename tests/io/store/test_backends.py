"""Stores other than a folder: Icechunk, obstore and mappings, with and without a Dask cluster."""

import collections
import uuid

import dask.array as da
import icechunk
import numpy as np
import obstore.store
import pytest
import sparse
import xarray as xr
import zarr
from distributed import Client, LocalCluster
from zarr.core.sync import collect_aiterator
from zarr.storage import ObjectStore

import xulam
from tests.io.store.samples import assert_same, every_kind, numbers
from xulam._io.store import write


def repository(folder):
    return icechunk.Repository.create(icechunk.local_filesystem_storage(str(folder)))


def session_in_memory():
    return icechunk.Repository.create(icechunk.in_memory_storage()).writable_session("main")


STORES = {
    "icechunk": lambda folder: repository(folder).writable_session("main").store,
    "icechunk in memory": lambda _: session_in_memory().store,
    "obstore": lambda folder: ObjectStore(obstore.store.LocalStore(folder)),
    "obstore, relative path": lambda _: ObjectStore(obstore.store.LocalStore(".")),
    "obstore in memory": lambda _: ObjectStore(obstore.store.MemoryStore()),
    "fsspec in memory": lambda _: zarr.storage.FsspecStore.from_url(f"memory://{uuid.uuid4().hex}"),
    "dict": lambda _: {},
    "other mapping": lambda _: collections.UserDict(),
    "defaultdict": lambda _: collections.defaultdict(bytes),
}


@pytest.fixture(params=STORES)
def store(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return STORES[request.param](tmp_path)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(write, "_FEWEST", 2)


def keys(store):
    found = collect_aiterator(store.list_prefix("")) if isinstance(store, zarr.abc.store.Store) else store
    return {key.lstrip("/") for key in found}


def track():
    """A Dataset that is lazy both when it is saved and when it is opened."""
    return xr.Dataset({"cell_id": ("obs", np.arange(40))}).chunk(2)


def failing():
    def fail(block):
        raise ZeroDivisionError

    return numbers(2).assign(c=("x", da.ones(3).map_blocks(fail, meta=np.empty(0))))


def test_every_kind_of_variable_comes_back(store):
    saved = every_kind().assign(nothing=(("none", "cell"), np.empty((0, 3))))
    saved.chunk(cell=2).ulam.to_zarr(store)
    assert_same(xulam.open_zarr(store), saved)


def test_replacing_leaves_only_the_new_data(store):
    every_kind().ulam.to_zarr(store)
    with pytest.raises(FileExistsError, match='mode="w"'):
        numbers(2).ulam.to_zarr(store)
    assert_same(xulam.open_zarr(store), every_kind())
    numbers(2).ulam.to_zarr(store, mode="w")
    assert_same(xulam.open_zarr(store), numbers(2))
    (generation,) = {key.partition("/")[0] for key in keys(store) if key.startswith("xulam-")}
    arrays = {f"{name}/{part}" for name in ("a", "b", "cell") for part in ("zarr.json", "c/0")}
    assert keys(store) == {"zarr.json", f"{generation}/zarr.json", *arrays}
    if isinstance(store, zarr.abc.store.Store):
        xr.testing.assert_equal(xr.open_zarr(store), numbers(2))


def test_a_lazy_result_can_replace_its_own_store(store):
    track().ulam.to_zarr(store)
    lazy = xulam.open_zarr(store)
    (lazy + 1).ulam.to_zarr(store, mode="w")
    assert xulam.open_zarr(store).cell_id.values.tolist() == list(range(1, 41))
    with pytest.raises(OSError, match="cell_id"):
        lazy.compute()


def test_a_failed_write_changes_nothing(store):
    numbers(1).ulam.to_zarr(store)
    before = keys(store)
    with pytest.raises(ZeroDivisionError):
        failing().ulam.to_zarr(store, mode="w")
    assert keys(store) == before
    assert_same(xulam.open_zarr(store), numbers(1))


def test_an_empty_store_does_not_open(store):
    with pytest.raises(FileNotFoundError, match="no Zarr store"):
        xulam.open_zarr(store)


@pytest.mark.parametrize("kind", ["icechunk", "obstore", "obstore in memory", "dict"])
def test_what_xarray_wrote_opens_and_is_not_replaced(kind, tmp_path):
    store = STORES[kind](tmp_path)
    saved = numbers(1).assign(counts=(("cell", "to_cell"), np.eye(6)))
    saved.to_zarr(store, consolidated=False)
    with pytest.raises(FileExistsError, match="will not replace it"):
        numbers(2).ulam.to_zarr(store, mode="w")
    xr.testing.assert_identical(xulam.open_zarr(store), saved)


def test_a_mapping_holds_the_files_of_a_folder(tmp_path):
    every_kind().ulam.to_zarr(mapping := {})
    for key, content in mapping.items():
        (tmp_path / key).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / key).write_bytes(content)
    assert_same(xulam.open_zarr(tmp_path), every_kind())


@pytest.mark.parametrize("mapping", [{"mode": "w"}, {1: 2}])
def test_a_dict_of_other_things_is_not_filled(mapping):
    with pytest.raises(FileExistsError, match="will not replace it"):
        numbers(1).ulam.to_zarr(mapping)
    assert len(mapping) == 1


def test_obstore_leaves_no_empty_folders_and_can_be_read_only(tmp_path):
    store = STORES["obstore"](tmp_path)
    for value in (1, 2):
        numbers(value).ulam.to_zarr(store, mode="w")
    assert all(any(path.iterdir()) for path in tmp_path.rglob("*") if path.is_dir())
    with pytest.raises(ValueError, match="read-only"):
        numbers(3).ulam.to_zarr(store.with_read_only(True))
    assert_same(xulam.open_zarr(store.with_read_only(True)), numbers(2))


def test_icechunk_keeps_each_committed_result(tmp_path):
    repo, snapshots = repository(tmp_path), []
    for saved in (every_kind(), track()):
        session = repo.writable_session("main")
        saved.ulam.to_zarr(session.store, mode="w")
        snapshots.append(session.commit("Save"))
    numbers(3).ulam.to_zarr(repo.writable_session("main").store, mode="w")
    repo = icechunk.Repository.open(icechunk.local_filesystem_storage(str(tmp_path)))
    assert_same(xulam.open_zarr(repo.readonly_session(snapshot_id=snapshots[0]).store), every_kind())
    store = repo.readonly_session("main").store
    assert_same(xulam.open_zarr(store), track())
    assert xr.open_zarr(store).cell_id.values.tolist() == list(range(40))


@pytest.mark.parametrize("earlier", [False, True])
def test_of_two_icechunk_sessions_only_the_first_commits(earlier, tmp_path):
    repo = repository(tmp_path)
    if earlier:
        with repo.transaction("main", message="Earlier") as store:
            numbers(0).ulam.to_zarr(store)
    first, second = repo.writable_session("main"), repo.writable_session("main")
    numbers(1).ulam.to_zarr(first.store, mode="w")
    numbers(2).ulam.to_zarr(second.store, mode="w")
    first.commit("First")
    with pytest.raises(icechunk.RebaseFailedError):
        second.commit("Second", rebase_with=icechunk.BasicConflictSolver())
    assert_same(xulam.open_zarr(repo.readonly_session("main").store), numbers(1))


def test_a_lost_icechunk_chunk_does_not_read_as_zeros(tmp_path):
    with repository(tmp_path).transaction("main", message="Save") as store:
        xr.DataArray(np.random.default_rng(0).random(1000)).ulam.to_zarr(store)
    for chunk in (tmp_path / "chunks").iterdir():
        chunk.unlink()
    repo = icechunk.Repository.open(icechunk.local_filesystem_storage(str(tmp_path)))
    with pytest.raises(OSError, match="Icechunk"):
        xulam.open_zarr(repo.readonly_session("main").store)


def test_the_wrong_icechunk_object_is_refused_with_advice(tmp_path):
    repo = repository(tmp_path)
    session = repo.writable_session("main")
    with pytest.raises(TypeError, match=r"\.store of an Icechunk session"):
        numbers(1).ulam.to_zarr(session)
    numbers(1).ulam.to_zarr(store := session.store)
    session.commit("Save")
    for closed in (store, repo.readonly_session("main").store):
        with pytest.raises(ValueError, match="writable_session"):
            numbers(2).ulam.to_zarr(closed)


@pytest.mark.parametrize("name", ["my data é.zarr", "a%20b.zarr", "a#b?c+d.zarr"])
@pytest.mark.parametrize("host", ["", "localhost"])
def test_a_file_address_is_percent_decoded(name, host, tmp_path):
    address = (tmp_path / name).as_uri().replace("file://", f"file://{host}")
    numbers(1).ulam.to_zarr(address)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert_same(xulam.open_zarr(address), numbers(1))


def test_a_store_with_a_percent_sign_in_its_name_is_still_found(tmp_path):
    folder = tmp_path / "a%20b.zarr"
    numbers(1).ulam.to_zarr(str(folder))
    numbers(2).ulam.to_zarr(f"file://{folder}", mode="w")
    assert list(tmp_path.iterdir()) == [folder]
    assert_same(xulam.open_zarr(f"file://{folder}"), numbers(2))


class TestOnACluster:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def client(cls, tmp_path_factory):
        """One worker in another process, with every port on loopback."""
        with (
            LocalCluster(
                n_workers=1,
                threads_per_worker=2,
                host="127.0.0.1",
                dashboard_address=None,
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                local_directory=str(tmp_path_factory.mktemp("workers")),
            ) as cluster,
            Client(cluster),
        ):
            yield

    @pytest.mark.parametrize("kind", ["icechunk", "obstore", "fsspec in memory", "dict"])
    def test_lazy_variables_replace_an_earlier_result(self, kind, tmp_path):
        store = STORES[kind](tmp_path)
        numbers(1).ulam.to_zarr(store)
        saved = every_kind().assign(long=(("row", "column"), np.arange(60).reshape(6, 10)))
        saved.chunk(cell=2, row=2, column=3).ulam.to_zarr(store, mode="w")
        assert_same(xulam.open_zarr(store), saved)

    @pytest.mark.parametrize("chunks", [None, 2, 3])
    def test_a_sparse_array_keeps_its_fill_value(self, chunks, tmp_path):
        saved = xr.DataArray(sparse.COO.from_numpy(np.array([np.nan, 0, 0.5]), fill_value=np.nan))
        xr.Dataset({"a": saved.chunk(chunks) if chunks else saved, "b": track().cell_id}).ulam.to_zarr(
            tmp_path
        )
        np.testing.assert_array_equal(xulam.open_zarr(tmp_path).a.data.todense(), [np.nan, 0, 0.5])

    def test_a_failed_write_changes_nothing(self):
        store = session_in_memory().store
        numbers(1).ulam.to_zarr(store)
        before = keys(store)
        with pytest.raises(ZeroDivisionError):
            failing().ulam.to_zarr(store, mode="w")
        assert keys(store) == before

    def test_work_that_variables_share_is_done_once(self, tmp_path):
        def read(block):
            (tmp_path / uuid.uuid4().hex).touch()
            return block

        shared = da.eye(4, chunks=2).map_blocks(read, meta=np.empty((0, 0)))
        saved = xr.Dataset({"a": (("i", "j"), shared.map_blocks(sparse.COO)), "b": ("i", shared.sum(1))})
        saved.ulam.to_zarr(store := session_in_memory().store)
        assert len(list(tmp_path.iterdir())) == 4
        np.testing.assert_array_equal(xulam.open_zarr(store).a.data.todense(), np.eye(4))

    def test_workers_read_a_committed_icechunk_store(self, tmp_path):
        repo = repository(tmp_path)
        with repo.transaction("main", message="Save") as store:
            track().ulam.to_zarr(store)
        lazy = xulam.open_zarr(repo.readonly_session("main").store)
        with repo.transaction("main", message="Replace") as store:
            (lazy + 1).ulam.to_zarr(store, mode="w")
        found = xulam.open_zarr(repo.readonly_session("main").store)
        assert found.cell_id.values.tolist() == list(range(1, 41))

    @pytest.mark.parametrize("kind", ["obstore", "dict"])
    def test_workers_read_other_stores(self, kind, tmp_path):
        track().ulam.to_zarr(store := STORES[kind](tmp_path))
        assert xulam.open_zarr(store).cell_id.values.tolist() == list(range(40))
