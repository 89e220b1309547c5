"""Run Parcels 4 in a uniform eastward current, and write its output to a folder."""

import sys

import numpy as np
import parcels
from parcels._datasets.structured.generated import simple_UV_dataset

DAY = np.timedelta64(86_400, "s")
SCALE = {"spherical": 1, "flat": 1000}


def run(path, mesh, speed):
    flow = simple_UV_dataset(n_times=2, mesh=mesh)
    flow["U"][:] = speed
    fieldset = parcels.FieldSet.from_sgrid_conventions(flow, mesh=mesh)
    released = np.datetime64("2000-01-01") + np.array([0, 0, 2]) * DAY
    particles = parcels.ParticleSet(
        fieldset, x=np.full(3, 0.5 * SCALE[mesh]), y=np.zeros(3), z=np.zeros(3), t=released
    )
    particles.execute(
        parcels.kernels.AdvectionRK4,
        runtime=5 * DAY,
        dt=DAY / 2,
        output_file=parcels.ParticleFile(path, outputdt=DAY),
        verbose_progress=False,
    )


run(f"{sys.argv[1]}/spherical.parquet", "spherical", 1852 * 60 / 86_400)  # one degree a day
run(f"{sys.argv[1]}/flat.parquet", "flat", 1000 / 86_400)
