"""NOAA's Global Drifter Program archive."""

import xarray as xr

_BUCKET = "s3://noaa-oar-hourly-gdp-pds"
_STORES = {
    "6-hourly": "experimental/gdp6h_ragged_may25.zarr",
    "hourly": "latest/gdp-v2.01.1.zarr",
}


def gdp(
    product: str = "6-hourly", *, url: str | None = None, storage_options: dict[str, object] | None = None
) -> xr.Dataset:
    """Open the surface drifters of NOAA's Global Drifter Program (GDP).

    The data is read from NOAA's public archive on S3, so you need a network connection and the ``cloud``
    extra. You need no account. The Dataset is lazy: the positions are downloaded when they are used.

    Parameters
    ----------
    product : {"6-hourly", "hourly"}, default "6-hourly"
        Which archive to open. The 6-hourly one has about 49 million positions, from 1979 on. The hourly
        one has about 197 million, from 1987 on.
    url : str, optional
        The address or the path of a store to open instead, such as a newer release or your own copy.
    storage_options : dict, optional
        Options for the file system, which are passed to fsspec. NOAA's archive is read anonymously,
        unless you give ``{"anon": False}``.

    Returns
    -------
    xarray.Dataset
        The trajectories, ready for ``cover``. They are a contiguous ragged array, which means that the
        observations of all drifters follow each other along the dimension ``obs``. These are the main
        variables:

        ``id(traj)``, ``rowsize(traj)``
            The id of each drifter, and its number of observations.
        ``lon(obs)``, ``lat(obs)``, ``time(obs)``
            The position and the time of each observation.
        ``drogue_status(obs)``
            True while the drifter still has its drogue, the sea anchor that makes it follow the water.

    Raises
    ------
    FileNotFoundError
        If the store is not found. NOAA renames it with each release, so give the new address as ``url``.

    See Also
    --------
    double_gyre : Small simulated data that needs no download.
    xulam.open_trajectories : Open your own files.
    xarray.Dataset.ulam.cover : Cover the trajectories with cells. This is the next step.

    Notes
    -----
    To use only some of the observations, give ``where`` to ``cover``. Do not select or sort along ``obs``
    yourself, because ``rowsize`` would then no longer say which observations belong to which drifter.

    Each pass over the data downloads it again. So save the counts with ``to_zarr`` once you have them.

    The stores are those that clouddrift 0.48.1 opens, in the bucket ``noaa-oar-hourly-gdp-pds``. This
    function is tested on a local store of the same layout, and not on NOAA's bucket.

    References
    ----------
    If you publish results, cite the data. The 6-hourly product is doi:10.25921/7ntx-z961, and the hourly
    product is doi:10.25921/x46c-3620.

    Examples
    --------
    Count the drifters in the tropical Atlantic that have lost their drogue. This downloads the positions:

    >>> import xulam
    >>> drifters = xulam.datasets.gdp()  # doctest: +SKIP
    >>> atlantic = {"lon": (-100, 15), "lat": (-9, 39)}
    >>> covered = drifters.ulam.cover(domain=atlantic, where=~drifters.drogue_status)  # doctest: +SKIP
    >>> covered.ulam.transitions("5D").ulam.to_zarr("counts.zarr")  # doctest: +SKIP
    """
    from xulam._io.readers import open_trajectories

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
