"""Every analysis sees a loss, and nothing drops one silently."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xulam
from tests.analyses.sources.oceans import Ocean, seasonal
from tests.same_result import assert_same_result
from tests.small_counts import joined

pytestmark = pytest.mark.filterwarnings("ignore::xulam.XulamWarning")

OCEAN, OTHER = (Ocean.random(seed, dead_end=False) for seed in (1, 2))
SHARES = np.array([0, 0.2, 0, 0.5, 0.1, 0])
LOSS = {"half_life": "9D", "beaching": SHARES}
A, B = {"cell": [0]}, {"cell": [4]}
ANALYSES = {
    "chain": lambda c: c.ulam.chain()[["probability", "stationary_density"]],
    "tpt": lambda c: c.ulam.tpt(A, B),
    "tpt_stationary": lambda c: c.ulam.tpt(A, B, reinjection="stationary"),
    "horizon": lambda c: c.ulam.tpt(A, B, horizon="20D", initial=A),
    "currents": lambda c: c.ulam.currents(A, B),
    "durations": lambda c: c.ulam.durations(A, B),
    "pathways": lambda c: c.ulam.pathways(A, B, 2),
    "timescales": lambda c: c.ulam.timescales(2),
    "basins": lambda c: c.ulam.basins(2),
    "origins": lambda c: c.ulam.origins(B, "10D"),
    "hitting_time": lambda c: c.ulam.hitting_time(B),
    "residence_time": lambda c: c.ulam.residence_time({"cell": [0, 1, 2]}),
    "connectivity": lambda c: c.ulam.connectivity([A, B], "10D")[["probability", "exited"]],
}


def assert_same_numbers(found, expected):
    for name, values in expected.data_vars.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-9, atol=1e-12, err_msg=name)


def afloat(counts):
    return counts.ulam.push_forward(A, "10D").density.isel(elapsed=-1).sum("cell")


@pytest.mark.parametrize("analyse", ANALYSES.values(), ids=ANALYSES)
def test_an_analysis_treats_the_loss_as_exits_that_were_added_by_hand(analyse):
    assert_same_numbers(
        analyse(OCEAN.counts().ulam.with_loss(**LOSS)), analyse(OCEAN.edited(9, SHARES).counts())
    )


@pytest.mark.parametrize("options", [{}, {"horizon": "20D"}])
@pytest.mark.parametrize("shares", [SHARES, np.array([0, 1, 0, 0.5, 0, 0])])
def test_paths_through_a_cycle_have_the_loss(options, shares):
    lossy = seasonal([OCEAN, OTHER], ["a", "b"]).ulam.with_loss(half_life="9D", beaching=shares)
    by_hand = seasonal([OCEAN.edited(9, shares), OTHER.edited(9, shares)], ["a", "b"])
    found, expected = (
        c.ulam.tpt(A, B, cycle="season", repeat=2, component="all", **options) for c in (lossy, by_hand)
    )
    assert_same_numbers(found, expected)


def test_lost_mass_returns_within_a_horizon_though_no_pair_exits():
    closed = Ocean(OCEAN.pairs, 0 * SHARES, 0 * SHARES)
    analyse = ANALYSES["horizon"]
    assert_same_numbers(
        analyse(closed.counts().ulam.with_loss(**LOSS)), analyse(closed.edited(9, SHARES).counts())
    )


def test_a_cell_where_all_beaches_is_no_way_through():
    ring = xulam.from_counts(np.roll(np.eye(3), 1, axis=1), lag="1D").ulam.with_loss(beaching=[0, 1, 0])
    with pytest.raises(ValueError, match="every path from the source leaves the domain first"):
        ring.ulam.tpt(A, {"cell": [2]})


def test_a_very_slow_decay_is_not_lost_to_rounding():
    still = xulam.from_counts([[1]], lag=1).ulam.with_loss(half_life=1e15)
    assert still.ulam.residence_time(A).mean_residence_time == pytest.approx(1e15 / math.log(2), rel=1e-12)


def test_a_half_life_means_the_same_at_each_lag():
    lags = joined([xulam.from_counts([[1]], lag=lag) for lag in ("1D", "5D")], "lag")
    np.testing.assert_allclose(afloat(lags.ulam.with_loss(half_life="5D")), [0.25, 0.25])
    with pytest.raises(ValueError, match="several lags"):
        lags.ulam.with_loss(beaching=0.1)


def test_lists_of_losses_broadcast_and_can_be_replaced():
    still = xulam.from_counts([[1]], lag="5D")
    shares = xr.DataArray([[0], [0.5]], {"case": ["none", "half"], "cell": [0]})
    many = still.ulam.with_loss(half_life=["5D", "10D", math.inf], beaching=shares)
    found = afloat(many).transpose("half_life", "case")
    np.testing.assert_allclose(found, np.outer([0.25, 0.5, 1], [1, 0.25]))
    assert afloat(many.sel(half_life=10, case="half")) == pytest.approx(0.125)
    assert afloat(many.ulam.with_loss(half_life="10D", beaching=0)).item() == pytest.approx(0.5)
    again = many.sel(half_life=10, case="none").ulam.with_loss(half_life=["5D"])
    assert afloat(again).values == pytest.approx([0.25])


def test_a_second_call_keeps_what_it_does_not_name():
    twice = OCEAN.counts().ulam.with_loss(half_life="1D", beaching=SHARES).ulam.with_loss(half_life="9D")
    assert_same_result(twice, OCEAN.counts().ulam.with_loss(**LOSS))


def test_a_chain_keeps_its_options_but_not_its_old_probabilities():
    lossy = OCEAN.counts().ulam.chain(reinjection="uniform").ulam.with_loss(**LOSS)
    assert "probability" not in lossy
    assert_same_numbers(
        lossy.ulam.tpt(A, B), OCEAN.edited(9, SHARES).counts().ulam.tpt(A, B, reinjection="uniform")
    )


def test_shares_are_read_by_their_labels():
    lossy = OCEAN.counts().ulam.with_loss(beaching=pd.Series({4: 0.1, 1: 0.2, 3: 0.5, 2: np.nan}))
    assert lossy.loss_beaching.values.tolist() == SHARES.tolist()


def test_lazy_counts_stay_lazy():
    def fail(block):
        raise AssertionError("computed")

    counts = OCEAN.counts().chunk()
    counts["counts"] = counts["counts"].copy(
        data=counts["counts"].data.map_blocks(fail, meta=np.zeros((0, 0)))
    )
    assert counts.ulam.with_loss(**LOSS)["counts"].chunks


@pytest.mark.parametrize("sparse", [False, True])
def test_a_loss_is_stored(tmp_path, sparse):
    OCEAN.counts(sparse=sparse).ulam.with_loss(**LOSS).ulam.to_zarr(tmp_path / "c")
    assert afloat(xulam.open_zarr(tmp_path / "c")) == pytest.approx(
        afloat(OCEAN.edited(9, SHARES).counts()).item()
    )


def test_a_loss_survives_netcdf(tmp_path):
    OCEAN.counts().ulam.with_loss(**LOSS).to_netcdf(tmp_path / "c.nc")
    assert afloat(xr.load_dataset(tmp_path / "c.nc")) == pytest.approx(
        afloat(OCEAN.edited(9, SHARES).counts()).item()
    )


@pytest.mark.parametrize(
    "operate",
    [
        lambda c: c + c,
        lambda c: c * 0.37,
        lambda c: xulam.add_counts([c, c]),
        lambda c: c[["counts", "exits", "entries"]],
    ],
)
def test_arithmetic_keeps_a_loss(operate):
    found = afloat(operate(OCEAN.counts().ulam.with_loss(**LOSS)))
    assert found == pytest.approx(afloat(OCEAN.edited(9, SHARES).counts()).item())


@pytest.mark.parametrize(
    "mix",
    [
        lambda lossy, plain: lossy + plain,
        lambda lossy, plain: lossy + plain.ulam.with_loss(half_life="3D", beaching=SHARES),
        lambda lossy, plain: (lossy + plain).ulam.with_loss(half_life="3D"),
        # This is what a release that knows nothing of losses sees.
        lambda lossy, plain: lossy.drop_vars(["loss_half_life", "loss_beaching"]),
        lambda lossy, plain: lossy.assign_coords(loss_half_life=3.0),
    ],
)
def test_a_loss_that_was_mixed_or_dropped_is_refused(mix):
    with pytest.raises(ValueError, match="with_loss"):
        afloat(mix(OCEAN.counts().ulam.with_loss(**LOSS), OCEAN.counts()))


def test_add_counts_refuses_different_losses():
    plain = OCEAN.counts()
    for other in (plain, plain.ulam.with_loss(half_life="9D")):
        with pytest.raises(ValueError, match="different losses"):
            xulam.add_counts([other, plain.ulam.with_loss(**LOSS)])


def test_counts_with_different_losses_can_be_joined():
    still = xulam.from_counts([[1]], lag="5D")
    both = joined([still.ulam.with_loss(half_life="5D"), still.ulam.with_loss(beaching=0.1)], "case")
    np.testing.assert_allclose(afloat(both), [0.25, 0.81])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a half_life"),
        ({"beaching": 1.5}, "beaching is 1.5, .* from 0 to 1"),
        ({"beaching": np.nan}, "beaching is nan"),
        ({"beaching": -SHARES}, "beaching is -0.2 in cell 1"),
        ({"beaching": [0.1, 0.2]}, "each of the 6 cells"),
        ({"beaching": A}, "not a dict"),
        ({"beaching": xr.DataArray(SHARES, dims="season")}, "needs the dimension cell"),
        ({"half_life": "0D"}, "longer than 0"),
        ({"half_life": 30}, "has no unit"),
        ({"half_life": []}, "distinct times"),
    ],
)
def test_a_bad_loss_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        OCEAN.counts().ulam.with_loss(**options)
