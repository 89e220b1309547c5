"""Write three tracks that move east by a degree a day with clouddrift's RaggedArray."""

import sys

import numpy as np
import xarray as xr
from clouddrift import RaggedArray

DAYS = {0: np.arange(6), 1: np.arange(6), 2: np.arange(2, 6)}


def track(index):
    days = DAYS[index]
    return xr.Dataset(
        {
            "rowsize": ("traj", [len(days)]),
            "deploy_lon": ("traj", [0.5], {"units": "degrees_east"}),
            "lon": ("obs", 0.5 + days - days[0], {"units": "degrees_east"}),
            "lat": ("obs", np.zeros(len(days)), {"units": "degrees_north"}),
        },
        coords={
            "id": ("traj", [100 + index]),
            "time": ("obs", days * 86_400.0, {"units": "seconds since 2000-01-01"}),
        },
    )


ragged = RaggedArray.from_files(
    list(DAYS),
    track,
    name_coords=["id", "time"],
    name_meta=["rowsize", "deploy_lon"],
    name_data=["lon", "lat"],
    name_dims={"traj": "rows", "obs": "obs"},
)
ragged.to_netcdf(f"{sys.argv[1]}/ragged.nc")
ragged.to_xarray().to_zarr(f"{sys.argv[1]}/ragged.zarr")
ragged.to_parquet(f"{sys.argv[1]}/ragged.parquet")
