"""The versioned Zarr store. ``docs/storage.md`` describes the format."""

from xulam._io.store.read import open_zarr
from xulam._io.store.write import check_store, to_zarr

__all__ = ["check_store", "open_zarr", "to_zarr"]
