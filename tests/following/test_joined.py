"""Questions asked of tracks, against a worked example, a chain of the observations, and the Markov chain."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import small_tracks as t
from tests.following import reference
from tests.following.observation_chain import LOSSES, ObservationChain

pytestmark = pytest.mark.filterwarnings("ignore::xulam.XulamWarning")

DIMS = ("trajectory", "obs")


def box(west, east):
    return {"x": (west, east), "y": (0, 1)}


@pytest.fixture(scope="module")
def example():
    x = np.array([[0.5, 1.5, 2.5], [1.5, 1.5, 0.5], [2.5, 3.5, 2.5], [0.5, 0.5, 1.5], [2.5, 2.5, 1.5]])
    ds = xr.Dataset({"x": (DIMS, x), "y": (DIMS, 0.5 + 0 * x), "time": ("obs", range(3), {"units": "days"})})
    return ds.ulam.cover("squares", size=2, domain=box(0, 4))


def test_the_worked_example(example):
    forecast = example.ulam.push_forward(box(0, 1), "4D")
    np.testing.assert_allclose(forecast.density.sel(cell=1), [0, 0, 7 / 18, 91 / 216, 1039 / 2592])
    hits = example.ulam.hitting_time(box(3, 4), initial=box(0, 1), within=["2D", "3D", "4D"])
    np.testing.assert_allclose(hits.arrival_probability, [0, 7 / 54, 7 / 54 + 7 / 162])
    assert float(hits.mean_hitting_probability) == pytest.approx(1)
    assert float(hits.mean_hitting_time) == pytest.approx(53 / 3)
    assert hits.median_hitting_time == 13


@st.composite
def hourly_tracks(draw):
    """Messy tracks, and two tidy ones that make the step an hour and visit the regions."""
    tracks, random = draw(t.messy_tracks()) + draw(t.messy_tracks(longest=8)), np.random.default_rng(0)
    cells = (random.choice(5, 30, p=[0.04, 0.24, 0.24, 0.24, 0.24]) - 1 for _ in tracks)
    moved = [
        [
            fix if fix.cell is None else t.Fix(fix.hour, int(cell), fix.included, fix.absorbed)
            for fix, cell in zip(track, own, strict=False)
        ]
        for track, own in zip(tracks, cells, strict=True)
    ]
    return [*moved, t.track(range(5), [1, 0, 1, 3, 3]), t.track(range(4), [2, 0, 2, 1])]


def lon(west, east):
    return {"lon": (west, east), "lat": (0, 1)}


CASES = {
    "tracks": hourly_tracks(),
    "layout": st.sampled_from(t.LAYOUTS),
    "chunking": st.none() | st.integers(0, 1000),
    "max_leg": st.sampled_from([math.inf, 1, 3]),
    "loses": st.booleans(),
}
SURVIVAL = 2 ** (-1 / 5)


def beaching(point):
    return -math.expm1(-1 / 4) * (1.4 < point.lon < 2.3)


def prepared(tracks, layout, chunking, max_leg, loses):
    """The covered tracks, the options for them, and the arguments of a step of the chain of observations."""
    ds = reference.shifted(layout(tracks))
    covered = t.cover(ds if chunking is None else t.random_chunks(ds, chunking), where="keep", max_speed=1e9)
    covered = (
        covered.ulam.with_loss(half_life="5h", beaching_time="4h", coast=lon(1.4, 2.3)) if loses else covered
    )
    options = {"absorbed": "beached", "max_leg": None if max_leg == math.inf else f"{max_leg}h"}
    return covered, options, (SURVIVAL, beaching) if loses else ()


def is_released(point):
    return point.lon < 0.3


@pytest.mark.usefixtures("small_tasks")
@settings(max_examples=10)
@given(**CASES)
def test_a_forecast_is_that_of_the_chain_of_observations(tracks, layout, chunking, max_leg, loses):
    covered, options, loss = prepared(tracks, layout, chunking, max_leg, loses)
    chain = ObservationChain(reference.stretches_of(tracks), lambda point: 0, max_leg)
    found = covered.ulam.push_forward(
        lon(0, 0.3), "20h", release=np.array([0, 0, 24.0, 0]), **options
    ).fillna(0)
    mass, lost = chain.start(0, is_released), np.zeros((len(LOSSES), t.N_CELLS))
    for hour in range(21):
        np.testing.assert_allclose(found.density[hour], chain.density(mass), atol=1e-11)
        np.testing.assert_allclose(found.lost_density[hour], lost, atol=1e-11)
        mass, more, _ = chain.step(mass, *loss)
        for (cause, cell), amount in more.items():
            lost[LOSSES.index(cause), cell] += amount
        for state, amount in chain.start(2).items():
            mass[state] = mass.get(state, 0) + amount
    if loses:
        steady = covered.ulam.steady_state(np.array([0, 0, 24.0, 0]), **options).fillna(0)
        later = covered.ulam.push_forward(None, "250h", release=np.array([0, 0, 24.0, 0]), **options).fillna(
            0
        )
        np.testing.assert_allclose(steady.density, later.density[-1], atol=1e-9)
        np.testing.assert_allclose(
            steady.loss_rate / 24, later.lost_density[-1] - later.lost_density[-2], atol=1e-9
        )


@settings(max_examples=10)
@given(**CASES)
def test_arrivals_are_those_of_the_chain_of_observations(tracks, layout, chunking, max_leg, loses):
    covered, options, loss = prepared(tracks, layout, chunking, max_leg, loses)
    in_target = lambda point: point.lon > 3.4  # noqa: E731
    chain = ObservationChain(reference.stretches_of(tracks), in_target, max_leg, in_target)
    mass, arrivals = chain.start(0, is_released), [0]
    while sum(mass.values()) > 1e-9 and len(arrivals) < 400:
        mass, _, arrived = chain.step(mass, *loss)
        arrivals.append(sum(arrived.values()))
    by, hours = np.cumsum([*arrivals, *[0] * 10]), [1, 3, 10]
    found = covered.ulam.hitting_time(
        lon(3.4, 4), initial=lon(0, 0.3), within=[f"{h}h" for h in hours], **options
    )
    np.testing.assert_allclose(found.arrival_probability, by[hours], atol=1e-11)
    if sum(mass.values()) <= 1e-9:
        np.testing.assert_allclose(found.mean_hitting_probability, by[-1], atol=1e-8)
        np.testing.assert_allclose(
            24 * found.mean_hitting_time, np.arange(len(arrivals)) @ arrivals / by[-1], rtol=1e-4
        )
        assert round(24 * float(found.median_hitting_time)) in np.searchsorted(
            by / by[-1], [0.5 - 1e-6, 0.5 + 1e-6]
        )


@settings(max_examples=15)
@given(window=st.sampled_from([(0, 7), (3, 9), (5, 5)]), settle=st.booleans(), **CASES)
def test_connectivity_is_that_of_the_chain_of_observations(
    window, settle, tracks, layout, chunking, max_leg, loses
):
    covered, options, loss = prepared(tracks, layout, chunking, max_leg, loses)
    reefs = {"own": lon(0, 0.3), "near": lon(1.4, 2), "far": lon(3.4, 4)}
    reef_of = lambda point: {0.25: 0, 1.5: 1, 3.5: 2}.get(point.lon, 3)  # noqa: E731
    chain = ObservationChain(reference.stretches_of(tracks), reef_of, max_leg)
    mass, lost, readings = chain.start(0, is_released), np.zeros(len(LOSSES)), []
    for hour in range(window[1] + 1):
        places = (
            np.bincount([reef_of(chain.position(state)) for state in mass], list(mass.values()), 4)
            if mass
            else np.zeros(4)
        )
        if hour >= max(window[0], settle):
            readings.append([*places, *lost])
            mass = {
                state: amount
                for state, amount in mass.items()
                if not settle or reef_of(chain.position(state)) == 3
            }
        mass, more, _ = chain.step(mass, *loss)
        for (cause, _), amount in more.items():
            lost[LOSSES.index(cause)] += amount
    expected = [*np.sum(readings, axis=0)[:3], *readings[-1][3:]] if settle else np.mean(readings, axis=0)
    times = [f"{hour}h" for hour in window]
    found = covered.ulam.connectivity({"own": reefs["own"]}, times, to=reefs, settle=settle, **options).isel(
        region=0
    )
    np.testing.assert_allclose([*found.probability, found.elsewhere, *found.lost], expected, atol=1e-11)
    assert (found.probability_low <= found.probability).all()
    assert ((found.probability_high >= found.probability) & (found.probability_high > 0)).all()


@pytest.fixture(scope="module")
def pairs():
    """Tracks of two fixes, and their counts."""
    random = np.random.default_rng(0)
    first = random.uniform(0, 5, 400)
    x = np.column_stack([first, abs(first + random.normal(0.2, 1, 400))])
    ds = xr.Dataset({"x": (DIMS, x), "y": (DIMS, 0.5 + 0 * x), "time": ("obs", [0, 2], {"units": "days"})})
    covered = ds.assign(mass=("trajectory", random.random(400))).ulam.cover(
        "squares", size=1, domain=box(0, 5)
    )
    covered = covered.ulam.with_loss(half_life=["9D", "30D"], beaching_time="7D", coast=box(2, 3))
    return covered, covered.ulam.transitions("2D", weights="mass").compute()


FINDS = pd.DataFrame({"x": [3.5, 1.5], "y": 0.5, "time": pd.to_datetime(["2020-01-21", "2020-01-13"])})


@pytest.mark.parametrize(
    ("question", "arguments", "options"),
    [
        ("push_forward", [box(0, 2), "10D"], {"release": box(1, 2)}),
        ("steady_state", [box(0, 2)], {}),
        ("hitting_time", [box(4, 5)], {"avoid": box(0, 1), "within": "7D"}),
        ("travel_times", [[box(0, 2), box(3, 4)]], {"within": ["4D", "20D"]}),
        ("residence_time", [box(1, 4)], {}),
        ("connectivity", [[box(0, 1), box(3, 5)], ("4D", "12D")], {"settle": True}),
        ("connectivity", [[box(0, 2), box(1, 5)], "6D"], {}),
        ("origins", [box(3, 5), ("4D", "10D")], {}),
        ("origins", [FINDS], {"released": ("2020-01-01", "2020-01-05")}),
    ],
)
def test_tracks_of_two_fixes_give_the_answers_of_their_chain(pairs, question, arguments, options):
    found = getattr(pairs[0].ulam, question)(*arguments, **options, weights="mass")
    for name, expected in getattr(pairs[1].ulam, question)(*arguments, **options).data_vars.items():
        np.testing.assert_allclose(found[name].transpose(*expected.dims), expected, atol=1e-10, err_msg=name)
