"""A result of every kind, as the release 8978cf2 stored it. Never write the archive again.

Beside the stores lies ``expected.json``. That release made it from the results in memory.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import xulam
from tests.io.store.samples import described

WEST, EAST = {"x": (0, 0.5), "y": (0, 0.5)}, {"x": (1.5, 2), "y": (0, 0.5)}


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    shutil.unpack_archive(Path(__file__).with_name("results_1.tar.xz"), folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def expected(kept):
    return json.loads((kept / "expected.json").read_text())


def test_every_result_opens_whole(kept, expected):
    for name, description in expected["results"].items():
        assert described(xulam.open_zarr(kept / name)) == description, name


@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
@pytest.mark.parametrize("name", ["dense_counts", "sparse_counts", "seasons", "losses", "chain"])
def test_stored_counts_give_the_answer_of_their_release(name, kept, expected):
    paths = xulam.open_zarr(kept / name).ulam.tpt(WEST, EAST, cycle="season" if name == "seasons" else None)
    np.testing.assert_allclose(paths.transition_time, expected["transition_time"][name], rtol=1e-8)
