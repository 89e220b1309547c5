"""Run Parcels 3 in a uniform eastward current, and write its output to a folder."""

import sys
from datetime import timedelta

import numpy as np
import parcels

DAY = 86_400


def run(path, mesh, speed):
    axis = np.array([0.0, 40.0])
    fieldset = parcels.FieldSet.from_data(
        {"U": np.full((2, 2), speed), "V": np.zeros((2, 2))},
        {"lon": axis * SCALE[mesh], "lat": axis - 20},
        mesh=mesh,
    )
    particles = parcels.ParticleSet(
        fieldset,
        parcels.ScipyParticle,
        lon=np.full(3, 0.5 * SCALE[mesh]),
        lat=np.zeros(3),
        time=[0, 0, 2 * DAY],
    )
    output = particles.ParticleFile(path, outputdt=timedelta(days=1))
    particles.execute(
        parcels.AdvectionRK4,
        runtime=timedelta(days=5, hours=12),
        dt=timedelta(hours=12),
        output_file=output,
        verbose_progress=False,
    )


SCALE = {"spherical": 1, "flat": 1000}
run(f"{sys.argv[1]}/spherical.zarr", "spherical", 1852 * 60 / DAY)  # one degree a day
run(f"{sys.argv[1]}/flat.zarr", "flat", 1000 / DAY)
