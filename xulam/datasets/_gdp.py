"""NOAA's Global Drifter Program archive."""

from typing import Any

import xarray as xr

_BUCKET = "s3://noaa-oar-hourly-gdp-pds"
_STORES = {
    "6-hourly": "experimental/gdp6h_ragged_may25.zarr",
    "hourly": "latest/gdp-v2.01.1.zarr",
}


def gdp(
    product: str = "6-hourly", *, url: str | None = None, storage_options: dict[str, Any] | None = None
) -> xr.Dataset:
    """Open NOAA's public archive of surface drifters, lazily and without credentials.

    Parameters
    ----------
    product : {"6-hourly", "hourly"}
        About 49 million positions from 1979, or about 197 million from 1987.
    url : str, optional
        The address or path of a newer release or of a copy, to open instead.
    storage_options : dict, optional
        Passed to fsspec. NOAA's bucket is read anonymously unless these say ``{"anon": False}``.

    Returns
    -------
    xarray.Dataset
        A contiguous ragged array: ``id`` and ``rowsize`` on ``traj``; ``lon``, ``lat``, ``time``
        and ``drogue_status`` on ``obs``. For undrogued drifters, cover it with
        ``where=~ds.drogue_status``.
    """
    from xulam._files import open_trajectories

    if product not in _STORES:
        raise ValueError(f'product must be "6-hourly" or "hourly", not {product!r}.')
    address = f"{_BUCKET}/{_STORES[product]}" if url is None else url
    if str(address).startswith(f"{_BUCKET}/"):
        storage_options = {"anon": True} | (storage_options or {})
    try:
        return open_trajectories(address, storage_options=storage_options)
    except FileNotFoundError as error:
        if url is not None:
            raise
        raise FileNotFoundError(
            f"{address} was not found. NOAA renames the store with each release: look up the current "
            "name at https://registry.opendata.aws/noaa-oar-hourly-gdp/ and give it as url=."
        ) from error
