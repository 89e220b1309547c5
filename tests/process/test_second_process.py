"""Each question gives the chain's answer on another process, whose states lump together to that chain."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xulam
from tests.process.dense import DenseModel

RANDOM = np.random.default_rng(0)
COUNTS = xulam.from_counts(
    RANDOM.integers(1, 30, (5, 5)), lag=1, exits=[3, 0, 1, 0, 9], entries=[4, 1, 0, 0, 2]
)
MASS = RANDOM.random(5)
A, B = {"cell": [0]}, {"cell": [3, 4]}
FINDS = pd.DataFrame({"cell": [1, 4], "time": [5, 7]})
QUESTIONS = {
    "push_forward": lambda ulam: ulam.push_forward(MASS, 6, release=MASS[::-1], every=2),
    "steady_state": lambda ulam: ulam.steady_state(MASS),
    "connectivity": lambda ulam: ulam.connectivity({"a": A, "b": B}, 4, initial=MASS),
    "origins": lambda ulam: ulam.origins(B, (2, 5), prior=MASS),
    "origins of finds": lambda ulam: ulam.origins(finds=FINDS, released=(0, 2), prior=MASS),
    "hitting_time": lambda ulam: ulam.hitting_time(B, initial=MASS, avoid=A),
    "residence_time": lambda ulam: ulam.residence_time(B, initial=MASS),
    "durations": lambda ulam: ulam.durations(A, B, horizon=9),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_an_analysis_needs_no_change_for_another_process(question, monkeypatch):
    chain = QUESTIONS[question](COUNTS.ulam)
    monkeypatch.setattr("xulam._chain.model.ChainModel", DenseModel)
    xr.testing.assert_allclose(QUESTIONS[question](COUNTS.ulam), chain, rtol=1e-10, atol=1e-14)
