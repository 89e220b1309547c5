"""The versioned Zarr store. ``docs/storage.md`` describes the format."""

from xulam._store.read import open_zarr
from xulam._store.write import to_zarr

__all__ = ["open_zarr", "to_zarr"]
