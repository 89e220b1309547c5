"""Against a local store with the layout that clouddrift documents. NOAA's bucket is never contacted."""

import fsspec
import numpy as np
import pytest

import xulam
from tests.io.readers.samples import pairs, ragged


@pytest.fixture
def store(tmp_path):
    ds = ragged((101, 102), range(6)).set_coords(["id", "time"])
    ds["drogue_status"] = "obs", np.arange(12) < 3
    ds["typebuoy"] = "traj", np.array(["SVP", "SVPB"], "S10")
    for name, units in (("lon", "degrees_east"), ("lat", "degrees_north")):
        ds[name] = ds[name].astype("float32").assign_attrs(units=units)
        ds[f"err_{name}"] = (ds[name] * 0).assign_attrs(units=units)
        ds[f"deploy_{name}"] = "traj", [0.0, 0.0], {"units": units}
    encoding = {"time": {"units": "seconds since 1970-01-01", "dtype": "float64"}}
    ds.to_zarr(tmp_path / "gdp.zarr", zarr_format=2, consolidated=True, encoding=encoding)
    return tmp_path / "gdp.zarr"


@pytest.fixture
def requests(monkeypatch, store):
    """What was asked of fsspec, which answers with the local store."""
    asked = []

    def local(url, **options):
        asked.append((url, options))
        return fsspec.filesystem("file"), str(store)

    monkeypatch.setattr(fsspec, "url_to_fs", local)
    return asked


def test_a_copy_opens_lazily_and_counts_undrogued_drifters(store):
    ds = xulam.datasets.gdp(url=store)
    assert ds.lon.chunks
    assert ds.time.chunks
    assert pairs(ds, "1D", where=~ds.drogue_status) == 2 + 5


def test_the_bucket_is_asked_anonymously_for_the_stores_that_clouddrift_opens(requests):
    xulam.datasets.gdp()
    xulam.datasets.gdp("hourly", storage_options={"default_block_size": 2**20})
    assert requests == [
        ("s3://noaa-oar-hourly-gdp-pds/experimental/gdp6h_ragged_may25.zarr", {"anon": True}),
        ("s3://noaa-oar-hourly-gdp-pds/latest/gdp-v2.01.1.zarr", {"anon": True, "default_block_size": 2**20}),
    ]


def test_a_store_that_was_renamed_says_how_to_give_the_new_name(requests, store):
    store.rename(store.with_name("newer.zarr"))
    with pytest.raises(FileNotFoundError, match="url="):
        xulam.datasets.gdp()


def test_an_unknown_product_is_refused(requests):
    with pytest.raises(ValueError, match="6-hourly"):
        xulam.datasets.gdp("daily")
