"""The real Parcels and clouddrift, in the environments that .ci/producers makes.

Each script in producers/ moves three particles east by one unit a day from half a unit. Two of them
are seen on six days, and the third on four.
"""

import subprocess
from pathlib import Path

import pytest
import shapely

import xulam

pytestmark = pytest.mark.producers
HERE = Path(__file__).parent
SCRIPTS = {
    "parcels3.py": ".venv-parcels3",
    "ragged_array.py": ".venv-parcels3",
    "parcels4.py": ".venv-parcels4",
}


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("produced")
    for script, environment in SCRIPTS.items():
        python = HERE.parents[2] / environment / "bin" / "python"
        assert python.exists(), "Run .ci/producers first."
        run = subprocess.run([python, HERE / "producers" / script, folder], capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
    return folder


@pytest.mark.parametrize(
    "name",
    [
        "spherical.zarr",
        "flat.zarr",
        "spherical.parquet",
        "flat.parquet",
        "ragged.nc",
        "ragged.zarr",
        "ragged.parquet",
    ],
)
def test_each_particle_moves_one_cell_a_day(output, name):
    unit = 1000 if name.startswith("flat") else 1
    # clouddrift leaves attributes out of the columns of Parquet.
    date_format = "seconds since 2000-01-01" if name == "ragged.parquet" else None
    ds = xulam.open_trajectories(output / name, date_format=date_format)
    cells = [shapely.box(i * unit, -1, (i + 1) * unit, 1) for i in range(6)]
    counts = ds.ulam.cover(cells).ulam.transitions("1D").compute()
    assert counts.counts.values.diagonal(1).tolist() == [3, 3, 3, 2, 2]
    assert counts.counts.sum() == 13
    assert ("cell_x" in counts.coords) == name.startswith("flat")
