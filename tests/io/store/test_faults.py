"""Writes that fail, die or race, and stores that are damaged, foreign or too new."""

import asyncio
import contextlib
import itertools
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr

import xulam
from tests.io.store.samples import assert_same, every_kind, numbers
from xulam._io.store import write as writing


class Watched(zarr.storage.MemoryStore):
    """An object store that keeps a copy of itself after each change, and can run a hook at each request."""

    def __init__(self, objects=None):
        super().__init__(objects)
        self.states, self.before = [], lambda action, key: None

    async def _hook(self, action, key):
        await asyncio.to_thread(self.before, action, key)

    async def get(self, key, *args, **kwargs):
        await self._hook("get", key)
        return await super().get(key, *args, **kwargs)

    async def set(self, key, value):
        await self._hook("set", key)
        await super().set(key, value)
        self.states.append(dict(self._store_dict))

    async def delete(self, key):
        await self._hook("delete", key)
        await super().delete(key)
        self.states.append(dict(self._store_dict))


def holding(obj):
    """The objects of a store, and a watched store on them."""
    objects = {}
    if obj is not None:
        obj.ulam.to_zarr(zarr.storage.MemoryStore(objects))
    return objects, Watched(objects)


def generations(keys):
    return {key.partition("/")[0] for key in keys if key.startswith("xulam-")}


def assert_xarray_sees_all_or_nothing(store, expected):
    """Return whether xarray shows the result. It must never show a part of it, or another one."""
    plain = xr.open_zarr(store, chunks=None).load()
    if plain.variables:
        xr.testing.assert_equal(plain, expected)
    return bool(plain.variables)


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def edit(path, change):
    document = json.loads(path.read_text())
    change(document["attributes"])
    path.write_text(json.dumps(document))


def test_a_replacement_killed_at_any_moment_leaves_the_old_or_the_new():
    _, store = holding(numbers(1))
    numbers(2).chunk().ulam.to_zarr(store, mode="w")
    states = [zarr.storage.MemoryStore(state) for state in store.states]
    found = [xulam.open_zarr(state) for state in states]
    switch = [int(dataset.a[0]) for dataset in found].index(2)
    assert 5 < switch < len(found) - 5
    for moment, (state, dataset) in enumerate(zip(states, found, strict=True)):
        assert_same(dataset, numbers(1 if moment < switch else 2))
        is_shown = assert_xarray_sees_all_or_nothing(state, dataset)
        assert is_shown or switch <= moment < len(found) - 5


def test_a_first_write_killed_at_any_moment_never_opens():
    _, store = holding(None)
    numbers(1).ulam.to_zarr(store)
    unfinished = [state for state in store.states if "zarr.json" not in state]
    assert len(unfinished) > 5
    for state in unfinished:
        with pytest.raises(OSError, match="incomplete"):
            xulam.open_zarr(zarr.storage.MemoryStore(state))
        with pytest.raises(FileNotFoundError):
            xr.open_zarr(zarr.storage.MemoryStore(state), consolidated=False)
    for state in unfinished[::3]:
        numbers(2).ulam.to_zarr(again := zarr.storage.MemoryStore(dict(state)))
        assert_same(xulam.open_zarr(again), numbers(2))
    (generation,) = generations(unfinished[-2])
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(zarr.storage.MemoryStore(unfinished[-2]), group=generation, consolidated=False)


def test_the_next_write_clears_what_a_killed_one_left():
    _, store = holding(numbers(1).rename(b="old"))
    numbers(2).rename(b="killed").ulam.to_zarr(store, mode="w")
    left = []
    for state in {frozenset(state): state for state in store.states}.values():
        again = zarr.storage.MemoryStore(state)
        if flag := next((key for key in state if "/_moving/" in key), None):
            with pytest.warns(xulam.XulamWarning, match=f"delete the folder {flag.rpartition('/')[0]} from"):
                numbers(4).ulam.to_zarr(again, mode="w")
            assert_same(xulam.open_zarr(again), numbers(4))
            del state[flag]
        numbers(3).ulam.to_zarr(again, mode="w")
        assert_same(xulam.open_zarr(again), numbers(3))
        assert {key.partition("/")[0] for key in state} - generations(state) == {
            "zarr.json",
            "a",
            "b",
            "cell",
        }
        left.append(len(generations(state)) - 1)
    # A generation that was sealed lately cannot be told from one that is about to become current.
    assert left[0] == left[-1] == 0
    assert max(left) == 1


@pytest.mark.parametrize("last_key", ["xulam-[0-9a-f]+/zarr.json", "a/c/0"], ids=["sealing", "moving"])
def test_what_a_killed_write_left_goes_after_a_day(last_key, tmp_path):
    _, store = holding(None)
    numbers(1).ulam.to_zarr(store)
    state = next(state for state in store.states if any(re.fullmatch(last_key, key) for key in state))
    for key, content in state.items():
        (tmp_path / key).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / key).write_bytes(content.to_bytes())
    (group,) = tmp_path.glob("xulam-*/zarr.json")
    edit(group, lambda attributes: attributes["xulam_contents"].update(written="2001-01-01T00:00:00+00:00"))
    numbers(2).ulam.to_zarr(tmp_path, mode="w")
    assert not group.parent.exists()
    assert assert_xarray_sees_all_or_nothing(tmp_path, numbers(2))


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_process_killed_while_writing_leaves_the_earlier_store(tmp_path):
    numbers(1).ulam.to_zarr(tmp_path)
    script = """
import os, signal, sys, dask, dask.array as da, xarray as xr, xulam
dask.config.set(scheduler="synchronous")
done = []
def die(block):
    done.append(1)
    if len(done) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return block
ones = da.ones(2**22, chunks=2**20)
xr.DataArray(ones.map_blocks(die, meta=ones._meta), name="new").ulam.to_zarr(sys.argv[1], mode="w")
"""
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == -signal.SIGKILL
    assert len(list(tmp_path.glob("*/new/c/*"))) == 2
    assert_same(xulam.open_zarr(tmp_path), numbers(1))
    numbers(2).ulam.to_zarr(tmp_path, mode="w")
    assert len(list(tmp_path.glob("xulam-*"))) == 1


@pytest.mark.parametrize("failure", [ZeroDivisionError, KeyboardInterrupt])
def test_a_computation_that_fails_changes_nothing(failure, tmp_path):
    def fail(block):
        raise failure

    numbers(1).ulam.to_zarr(tmp_path / "old")
    before = files(tmp_path)
    failing = xr.DataArray(da.ones(3).map_blocks(fail, meta=np.empty(0)))
    for name in ("old", "new"):
        with pytest.raises(failure):
            failing.ulam.to_zarr(tmp_path / name, mode="w")
    assert files(tmp_path) == before
    assert not (tmp_path / "new").exists()


def test_a_switch_that_times_out_but_lands_keeps_its_data():
    class TimesOut(zarr.storage.MemoryStore):
        async def set(self, key, value):
            await super().set(key, value)
            if key == "zarr.json":
                raise RuntimeError("no reply")

    objects, store = holding(numbers(1))
    with pytest.raises(OSError, match="no reply"):
        numbers(2).ulam.to_zarr(TimesOut(objects), mode="w")
    assert_same(xulam.open_zarr(store), numbers(2))


def test_chunks_that_never_arrive_stop_the_write():
    class Elsewhere(zarr.storage.MemoryStore):
        async def set(self, key, value):
            if "/a/c/" not in key:
                await super().set(key, value)

    objects, store = holding(numbers(1))
    with pytest.raises(OSError, match="workers do not share this disk"):
        numbers(2).chunk().ulam.to_zarr(Elsewhere(objects), mode="w")
    assert_same(xulam.open_zarr(store), numbers(1))


@pytest.mark.parametrize(
    ("forbidden", "message"),
    [("(set|delete) a/", "xarray.open_zarr may show no variables"), ("delete xulam-.*/a/", "older data")],
)
def test_a_failure_after_the_result_is_saved_only_warns(forbidden, message):
    def forbid(action, key):
        if re.match(forbidden, f"{action} {key}"):
            raise PermissionError("not allowed")

    objects, store = holding(numbers(1))
    store.before = forbid
    with pytest.warns(xulam.XulamWarning, match=f"is saved.*{message}"):
        numbers(2).ulam.to_zarr(store, mode="w")
    assert_same(xulam.open_zarr(store), numbers(2))
    again = zarr.storage.MemoryStore(objects)
    group = zarr.open_group(again, mode="r").attrs["xulam_store"]["data"]
    xr.testing.assert_equal(xr.open_zarr(again, group=group, consolidated=False), numbers(2))
    numbers(3).ulam.to_zarr(again, mode="w")
    assert assert_xarray_sees_all_or_nothing(again, numbers(3))
    assert len(generations(objects)) == 1


def interrupting(store, moment, other):
    """Run ``other`` just before the store's request of that number. Returns the list of requests."""
    requests, counter = [], itertools.count()

    def hook(action, key):
        requests.append(key)
        if next(counter) == moment:
            other()

    store.before = hook
    return requests


@pytest.mark.filterwarnings("ignore:.* Another write is under way")
def test_a_second_writer_at_any_moment_leaves_one_whole_result():
    outcomes, (first, _) = set(), holding(numbers(1))
    for moment in itertools.count():
        store = Watched(objects := dict(first))
        rival = zarr.storage.MemoryStore(objects)
        requests = interrupting(store, moment, lambda rival=rival: numbers(3).ulam.to_zarr(rival, mode="w"))
        try:
            numbers(2).ulam.to_zarr(store, mode="w")
            outcome = "saved"
        except OSError as error:
            outcome = "dropped" if "Another write" in str(error) else str(error)
        if len(requests) <= moment:
            break
        found = xulam.open_zarr(rival)
        assert_same(found, numbers(int(found.a[0])))
        assert_xarray_sees_all_or_nothing(rival, found)
        outcomes.add((outcome, int(found.a[0])))
    assert outcomes == {("saved", 2), ("dropped", 3), ("saved", 3)}


@pytest.mark.filterwarnings("ignore:.* is saved")
def test_writers_and_a_reader_that_race_on_a_disk_only_meet_whole_results(tmp_path):
    def save(value):
        with contextlib.suppress(OSError):
            numbers(value).ulam.to_zarr(tmp_path, mode="w")

    numbers(0).ulam.to_zarr(tmp_path)
    with ThreadPoolExecutor(3) as pool:
        writes = [pool.submit(save, value) for value in range(1, 13)]
        for write in writes:
            write.result()
            found = xulam.open_zarr(tmp_path)
            assert_same(found, numbers(int(found.a[0])))
    assert found.a[0] > 0
    numbers(13).ulam.to_zarr(tmp_path, mode="w")
    assert assert_xarray_sees_all_or_nothing(tmp_path, numbers(13))


def test_of_two_first_writers_exactly_one_succeeds():
    winners = set()
    for moment in itertools.count():
        objects, store = holding(None)
        rival, saved = zarr.storage.MemoryStore(objects), []

        def write(value, store, saved=saved):
            try:
                numbers(value).ulam.to_zarr(store)
                saved.append(value)
            except OSError as error:
                if not re.search("already holds a result|Another write", str(error)):
                    raise

        requests = interrupting(store, moment, partial(write, 3, rival))
        write(2, store)
        if len(requests) <= moment:
            break
        (winner,) = saved
        assert_same(xulam.open_zarr(rival), numbers(winner))
        assert len(generations(objects)) == 1
        winners.add(winner)
    assert winners == {2, 3}


@pytest.mark.parametrize("has_hard_links", [True, False])
def test_a_result_that_reaches_a_disk_at_the_last_moment_stays(has_hard_links, tmp_path, monkeypatch):
    link = os.link

    def rival_first(draft, path):
        monkeypatch.setattr(os, "link", link if has_hard_links else no_links)
        numbers(3).ulam.to_zarr(tmp_path)
        os.link(draft, path)

    def no_links(*_):
        raise PermissionError("Operation not permitted")

    monkeypatch.setattr(os, "link", rival_first)
    with pytest.raises(FileExistsError, match="already holds a result"):
        numbers(2).ulam.to_zarr(tmp_path)
    assert_same(xulam.open_zarr(tmp_path), numbers(3))
    assert len(list(tmp_path.glob("xulam-*"))) == 1


def test_a_refusal_computes_nothing_and_changes_nothing(tmp_path):
    numbers(1).ulam.to_zarr(tmp_path)
    before = files(tmp_path)
    lazy = xr.DataArray(da.ones(3).map_blocks(lambda _: pytest.fail("It was computed."), meta=np.empty(0)))
    with pytest.raises(FileExistsError, match='mode="w"'):
        lazy.ulam.to_zarr(tmp_path)
    with pytest.raises(ValueError, match="mode must be"):
        lazy.ulam.to_zarr(tmp_path, mode="a")
    assert files(tmp_path) == before


@pytest.mark.parametrize("moment", range(1, 10))
def test_a_reader_overtaken_by_a_writer_gets_the_new_result(moment):
    objects, store = holding(numbers(1))
    interrupting(store, moment, lambda: numbers(2).ulam.to_zarr(zarr.storage.MemoryStore(objects), mode="w"))
    assert_same(xulam.open_zarr(store), numbers(2))


def test_a_lazy_result_can_replace_its_own_store(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_FEWEST", 2)
    covered = xr.Dataset({"cell_id": ("obs", np.arange(9))})
    covered.chunk(3).ulam.to_zarr(tmp_path)
    lazy = xulam.open_zarr(tmp_path)
    assert lazy.cell_id.chunks == ((3, 3, 3),)
    lazy.isel(obs=slice(None, None, -1)).ulam.to_zarr(tmp_path, mode="w")
    assert xulam.open_zarr(tmp_path).cell_id.values.tolist() == [8, 7, 6, 5, 4, 3, 2, 1, 0]
    with pytest.raises(OSError, match="replaced since you opened it"):
        lazy.compute()


def test_no_lost_or_corrupt_file_goes_unseen():
    objects, _ = holding(every_kind()[["counts", "failure", "transition_time"]].reset_coords(drop=True))
    for key, content in objects.items():
        flipped = bytearray(content.to_bytes())
        flipped[len(flipped) // 2] ^= 1
        checksummed = [] if key.endswith("zarr.json") else [type(content).from_bytes(flipped)]
        for replacement in [None, content[:0], content[:-3], *checksummed]:
            state = {k: v for k, v in {**objects, key: replacement}.items() if v is not None}
            with pytest.raises(OSError, match=r"damaged|incomplete"):
                xulam.open_zarr(zarr.storage.MemoryStore(state))


def test_a_chunk_of_zeros_that_is_lost_does_not_read_as_zeros(tmp_path):
    xr.DataArray(np.zeros(4, np.int32), name="cell_id").ulam.to_zarr(tmp_path)
    lazy = xulam.open_zarr(tmp_path)
    (chunk,) = tmp_path.glob("cell_id/c/0")
    chunk.unlink()
    with pytest.raises(OSError, match=r"has lost .*cell_id/c/0"):
        lazy.compute()


def test_a_store_that_is_gone_is_not_called_damaged(tmp_path):
    xr.DataArray(np.zeros(4, np.int32), name="cell_id").ulam.to_zarr(tmp_path / "here")
    lazy = xulam.open_zarr(tmp_path / "here")
    (tmp_path / "here").rename(tmp_path / "there")
    with pytest.raises(OSError, match="moved or removed"):
        lazy.compute()


def test_a_newer_format_is_neither_opened_nor_replaced(tmp_path):
    numbers(1).ulam.to_zarr(tmp_path)
    edit(tmp_path / "zarr.json", lambda attributes: attributes.update(xulam_store={"format_version": 3}))
    before = files(tmp_path)
    for call in (xulam.open_zarr, numbers(2).ulam.to_zarr):
        with pytest.raises(ValueError, match=r"format version 3.*Upgrade xulam"):
            call(tmp_path)
    assert files(tmp_path) == before


@pytest.mark.parametrize("field", ["generation", "replaces"])
def test_a_pointer_cannot_have_another_folder_deleted(field, tmp_path):
    numbers(1).ulam.to_zarr(tmp_path / "mine")
    numbers(1).ulam.to_zarr(tmp_path / "store")
    edit(
        tmp_path / "store/zarr.json", lambda attributes: attributes["xulam_store"].update({field: "../mine"})
    )
    if field == "generation":
        with pytest.raises(OSError, match="damaged"):
            numbers(2).ulam.to_zarr(tmp_path / "store", mode="w")
    else:
        numbers(2).ulam.to_zarr(tmp_path / "store", mode="w")
    assert_same(xulam.open_zarr(tmp_path / "mine"), numbers(1))


def test_nothing_foreign_is_overwritten(tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis/chapter.tex").write_text("years of work")
    for version in (2, 3):
        numbers(1).to_zarr(tmp_path / f"plain{version}", zarr_format=version, consolidated=False)
    before = files(tmp_path)
    for name in ("thesis", "thesis/chapter.tex", "plain2", "plain3", "plain3/a", "."):
        with pytest.raises(FileExistsError, match="will not replace it"):
            numbers(2).ulam.to_zarr(tmp_path / name, mode="w")
    assert files(tmp_path) == before


def test_files_put_inside_a_store_outlive_its_replacement(tmp_path):
    numbers(1).ulam.to_zarr(tmp_path)
    (tmp_path / "xulam-notes.txt").write_text("mine")
    numbers(2).ulam.to_zarr(tmp_path, mode="w")
    assert (tmp_path / "xulam-notes.txt").read_text() == "mine"


def test_a_variable_never_takes_the_place_of_a_folder_that_was_put_inside(tmp_path):
    numbers(1).ulam.to_zarr(tmp_path)
    (tmp_path / "Figures").mkdir()
    (tmp_path / "Figures/map.png").write_text("mine")
    before = files(tmp_path)
    with pytest.raises(FileExistsError, match="holds 'Figures'"):
        numbers(2).rename(a="figures").ulam.to_zarr(tmp_path, mode="w")
    assert files(tmp_path) == before


def test_a_copy_that_xarray_wrote_is_not_taken_for_a_store_of_xulam(tmp_path):
    numbers(1).ulam.to_zarr(tmp_path / "ours")
    xr.open_zarr(tmp_path / "ours").to_zarr(tmp_path / "copy", consolidated=False)
    with pytest.raises(OSError, match=r"open it with xarray\.open_zarr"):
        xulam.open_zarr(tmp_path / "copy")
    with pytest.raises(FileExistsError, match="will not replace it"):
        numbers(2).ulam.to_zarr(tmp_path / "copy", mode="w")


def test_a_store_can_be_moved_but_not_opened_from_inside(tmp_path):
    numbers(1).ulam.to_zarr(tmp_path / "a")
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert_same(xulam.open_zarr(tmp_path / "b"), numbers(1))
    with pytest.raises(ValueError, match="Open the folder that holds it"):
        xulam.open_zarr(next(tmp_path.glob("b/xulam-*")))
