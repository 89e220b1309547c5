import gc
import os
from pathlib import Path

import dask
import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from xulam._tracks.scan import assembly, graph

# No test may look for credentials at a metadata address.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
matplotlib.use("Agg")
dask.config.set({"xulam.memory": "4GB"})  # What is refused must not depend on the machine.
gc.set_threshold(20_000)  # By default, it searches the imported libraries again and again.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.data_too_large],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the repository."""
    folder = Path(os.environ.get("XULAM_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"The real data is not in {folder}; set XULAM_DATA to its folder."
        )
    return folder


@pytest.fixture(scope="module")
def small_tasks():
    """Make tiny data take the routes of huge data: many blocks, a deep tree, and a real shuffle."""
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"BLOCK": 1, "BUCKET": 16}.items():
            patch.setattr(assembly, name, value)
        patch.setattr(graph, "FAN_IN", 2)
        yield


@pytest.fixture(scope="class")
def slabs(small_tasks):
    """Make every array too large to count in whole rows."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("WHOLE_ROWS", "SLAB", "SLAB_WIDTH"):
            patch.setattr(assembly, name, 1)
        yield
