"""The versioned Zarr store."""
