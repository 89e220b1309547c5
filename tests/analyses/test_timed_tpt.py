import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytpt import finite, periodic
from scipy.sparse import diags_array

import xulam
from tests.analyses.flows import (
    SEASONS,
    Leaky,
    cells,
    normalised,
    random_pairs,
    row_of_squares,
    seasonal,
    walk,
)
from tests.same_result import assert_same_result
from xulam._chain.numerics import period_map

A, B, C = np.array([0, 1]), np.array([7]), np.array([2, 3, 4, 5, 6, 8, 9, 10, 11])
SOURCE, TARGET = cells(*A), cells(*B)
FOUR = [random_pairs(seed) for seed in range(4)]


@pytest.fixture(params=["iteration", "elimination"])
def method(request, monkeypatch):
    """Each of the two periodic solvers alone, so that neither hides a fault of the other."""
    if request.param == "iteration":
        monkeypatch.setattr(period_map, "MOST_DENSE", 0)
    else:
        monkeypatch.setattr(period_map, "_WANTED", 0)


def assert_as_pytpt(ours, theirs, density, size=12):
    close = dict(rtol=1e-8, atol=1e-14)
    assert_allclose(ours.forward_committor, theirs.q_f[:, :size], **close)
    assert_allclose(ours.backward_committor, theirs.q_b[:, :size], **close)
    assert_allclose(ours.reactive_density, theirs.reac_dens[:, :size], **close)
    assert_allclose(ours.get("density", ours.get("stationary_density")), density[:, :size], **close)
    assert_allclose(ours.departure_rate * 5, np.nan_to_num(theirs.rate[:, 0]), **close)
    assert_allclose(ours.arrival_rate * 5, np.nan_to_num(theirs.rate[:, 1]), **close)
    assert_allclose(ours.transition_rate * 5, theirs.time_av_rate[0], **close)
    assert_allclose(ours.transition_time / 5, theirs.av_length, **close)


def pytpt_periodic(matrices):
    theirs = periodic.tpt(lambda m: matrices[m % len(matrices)], len(matrices), A, B, C)
    theirs.compute_statistics()
    # pytpt files an arrival under the step that leads to it when periodic, and under its time when finite.
    theirs.rate[:, 1] = np.roll(theirs.rate[:, 1], 1)
    return theirs


@pytest.mark.parametrize("repeat", [1, 3, [2, 1, 5, 3]])
def test_periodic_paths_agree_with_pytpt(repeat, method):
    theirs = pytpt_periodic(np.repeat([normalised(pairs) for pairs in FOUR], repeat, axis=0))
    ours = seasonal(FOUR, polygons=row_of_squares(12)).ulam.tpt(SOURCE, TARGET, cycle="season", repeat=repeat)
    assert_as_pytpt(ours, theirs, theirs.stat_dens)
    eastward = np.sign(np.arange(12) - np.arange(12)[:, None])
    assert_allclose(ours.current_x * 5, (theirs.eff_current * eastward).sum(axis=2), atol=1e-12)
    assert list(ours.season.values) == list(np.repeat(SEASONS, repeat))


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(2, 4), st.integers(1, 4))
def test_periodic_paths_agree_with_pytpt_on_any_cycle(seed, count, repeat):
    pairs = [random_pairs(seed + season) for season in range(count)]
    theirs = pytpt_periodic(np.repeat([normalised(part) for part in pairs], repeat, axis=0))
    ours = seasonal(pairs).ulam.tpt(SOURCE, TARGET, cycle="season", repeat=repeat)
    assert_as_pytpt(ours, theirs, theirs.stat_dens)


@pytest.mark.parametrize("cyclic", [False, True])
def test_finite_time_paths_agree_with_pytpt(cyclic):
    initial = np.arange(12.0)
    matrices = (
        np.repeat([normalised(pairs) for pairs in FOUR], 2, axis=0) if cyclic else [normalised(FOUR[0])]
    )
    theirs = finite.tpt(lambda n: matrices[(n + 4) % len(matrices)], 21, A, B, C, initial / initial.sum())
    theirs.compute_statistics()
    counts = seasonal(FOUR) if cyclic else xulam.from_counts(FOUR[0], lag="5D")
    cycle = dict(cycle="season", repeat=2, start="JJA") if cyclic else {}
    ours = counts.ulam.tpt(SOURCE, TARGET, horizon="99D", initial=xr.DataArray(initial, dims="cell"), **cycle)
    assert_as_pytpt(ours, theirs, theirs.dens)
    assert ours.horizon == 100
    assert_allclose(ours.elapsed, np.arange(0, 101, 5))


def test_seasonal_exits_and_entries_agree_with_the_graph_of_all_phases(method):
    """One large steady chain on (phase, state) is the cycle; its outside is to be avoided."""
    exits = [np.roll(Leaky.exits, season) for season in range(4)]
    entries = [np.roll(Leaky.entries, 2 * season) for season in range(4)]
    large = np.zeros((8, 13, 8, 13))
    for phase in range(8):
        season = phase // 2
        block = np.block([[FOUR[season], exits[season][:, None]], [entries[season], 0]])
        large[phase, :, (phase + 1) % 8] = block
    nodes = np.arange(8 * 13).reshape(8, 13)
    source, target, avoid = (cells(*nodes[:, states].ravel()) for states in (A, B, [4, 12]))
    steady = xulam.from_counts(large.reshape(104, 104), lag="5D").ulam.tpt(source, target, avoid=avoid)
    counts = seasonal(FOUR, exits=exits, entries=entries)
    ours = counts.ulam.tpt(SOURCE, TARGET, avoid=cells(4), cycle="season", repeat=2)
    for name, factor in dict(
        forward_committor=1, backward_committor=1, remaining_time=1, reactive_density=8
    ).items():
        assert_allclose(
            ours[name], steady[name].values.reshape(8, 13)[:, :12] * factor, rtol=1e-9, err_msg=name
        )
    assert_allclose(ours.transition_time, steady.transition_time, rtol=1e-9)
    assert_allclose(ours.transition_rate, steady.transition_rate, rtol=1e-9)


@pytest.mark.parametrize(
    ("pairs", "exits", "entries"),
    [
        (Leaky.pairs, Leaky.exits, Leaky.entries),
        (Leaky.pairs, None, None),
        (np.roll(np.eye(12, dtype=int), 1, axis=1), None, None),
    ],
    ids=["open", "closed", "ring that never mixes"],
)
@pytest.mark.filterwarnings("ignore:The transition time rests on thin support")
def test_a_cycle_of_equal_matrices_gives_the_stationary_answer(pairs, exits, entries, method):
    one = xulam.from_counts(pairs, lag="5D", exits=exits, entries=entries, polygons=row_of_squares(12))
    steady = one.ulam.tpt(SOURCE, TARGET)
    ours = one.expand_dims(season=SEASONS).ulam.tpt(SOURCE, TARGET, cycle="season")
    assert (ours.sizes["phase"], ours.period) == (73, 365)
    for name, expected in steady.items():
        assert_allclose(ours[name], expected.broadcast_like(ours[name]), rtol=1e-9, atol=1e-15, err_msg=name)


@pytest.mark.filterwarnings("ignore:The transition time rests on thin support")
def test_the_middle_of_a_long_horizon_is_stationary():
    counts = Leaky.counts()
    middle = counts.ulam.tpt(SOURCE, TARGET, horizon="5000D", every="2500D").sel(elapsed=2500)
    steady = counts.ulam.tpt(SOURCE, TARGET)
    for name in (
        "forward_committor",
        "backward_committor",
        "reactive_density",
        "remaining_time",
        "current_x",
    ):
        assert_allclose(middle[name], steady[name], rtol=1e-9, atol=1e-15)


def test_a_horizon_on_a_cycle_starts_from_the_periodic_density():
    options = dict(cycle="season", repeat=2, start="MAM")
    endless = seasonal(FOUR).ulam.tpt(SOURCE, TARGET, **options)
    bounded = seasonal(FOUR).ulam.tpt(SOURCE, TARGET, horizon="75D", **options)
    assert_allclose(bounded.density, np.tile(endless.stationary_density, (2, 1)))
    assert list(bounded.season.values[:3]) == ["MAM", "MAM", "JJA"]


@pytest.mark.parametrize("options", [{}, {"horizon": "400D"}])
def test_keeping_fewer_times_changes_no_number(options):
    counts = seasonal(FOUR, polygons=row_of_squares(12))
    whole = counts.ulam.tpt(SOURCE, TARGET, cycle="season", **options)
    thin = counts.ulam.tpt(SOURCE, TARGET, cycle="season", every="34D", **options)
    dim = "elapsed" if options else "phase"
    assert list(thin[dim].values[:3]) == [0, 35, 70]
    assert_same_result(thin, whole.sel({dim: thin[dim]}))


def test_a_committor_of_1e_minus_60_keeps_its_digits(method):
    """Seasons that differ only in how long the walk rests share the gambler's ruin as their committor."""
    counts = seasonal([walk(61, 1, 10, stay) for stay in (5, 50, 200, 20)])
    ours = counts.ulam.tpt(cells(0), cells(60), cycle="season", repeat=3)
    ruin = (10.0 ** np.arange(61) - 1) / (10.0**60 - 1)
    assert_allclose(ours.forward_committor, np.tile(ruin, (12, 1)), rtol=1e-9)
    assert_allclose(ours.backward_committor, np.tile(((10.0**60 - 10.0 ** np.arange(61)) / 1e60), (12, 1)))


def test_a_chain_that_takes_a_million_steps_to_mix_needs_few_periods(monkeypatch):
    size, periods, apply = 1500, [], period_map.PeriodMap.apply
    monkeypatch.setattr(period_map, "MOST_DENSE", 0)
    monkeypatch.setattr(period_map.PeriodMap, "apply", lambda *a, **k: periods.append(1) or apply(*a, **k))
    ends = np.r_[1, np.zeros(size - 2), 1]
    lazy = [diags_array([1.0, ends + stay, 1.0], offsets=[-1, 0, 1], shape=(size, size)) for stay in (1, 6)]
    ours = seasonal(lazy).ulam.tpt(cells(0), cells(size - 1), cycle="season", repeat=9)
    assert_allclose(ours.forward_committor, np.tile(np.linspace(0, 1, size), (18, 1)), rtol=1e-8)
    hop = (1 / 3 + 1 / 8) / 2
    assert_allclose(ours.transition_time / 5, ((size - 1) ** 2 - 1) / (6 * hop), rtol=1e-8)
    assert len(periods) < 200


def well(size=41):
    """A walk that is drawn to the middle, from which it takes 1e20 steps to reach an end."""
    inward = walk(size, 10, 1, 5)
    inward[size // 2 :] = inward[::-1, ::-1][size // 2 :]
    inward[size // 2, size // 2 - 1] = 1
    return seasonal([inward, inward + 30 * np.eye(size, dtype=int)])


@pytest.mark.filterwarnings("ignore:The transition time rests on thin support")
def test_a_deep_well_is_solved_exactly():
    ours = well().ulam.tpt(cells(0), cells(40), cycle="season", repeat=2)
    assert_allclose(ours.forward_committor + ours.forward_committor.values[:, ::-1], 1, rtol=1e-12)
    assert ours.transition_time > 1e18


def test_an_answer_that_cannot_be_vouched_for_is_refused(monkeypatch):
    monkeypatch.setattr(period_map, "MOST_DENSE", 0)
    with pytest.raises(ValueError, match="did not converge"):
        well().ulam.tpt(cells(0), cells(40), cycle="season", repeat=2)


def test_a_cell_with_no_pairs_in_a_season_uses_those_of_the_year():
    pairs = [part.copy() for part in FOUR]
    pairs[1][3] = pairs[2][3] = pairs[2][9] = 0
    filled = [np.where(part.any(axis=1)[:, None], part, sum(pairs)) for part in pairs]
    theirs = pytpt_periodic(np.repeat([normalised(part) for part in filled], 2, axis=0))
    ours = seasonal(pairs).ulam.tpt(SOURCE, TARGET, cycle="season", repeat=2)
    assert_as_pytpt(ours, theirs, theirs.stat_dens)
    assert list(ours.n_borrowed.values) == [0, 0, 0, 2, 0, 0, 0, 0, 0, 1, 0, 0]
    assert ours.borrowed_share == 3 / 48


def test_an_empty_season_is_reported_and_leaves_no_nan():
    with pytest.warns(xulam.XulamWarning, match="25% of cases"):
        ours = seasonal([*FOUR[:3], 0 * FOUR[3]]).ulam.tpt(SOURCE, TARGET, cycle="season")
    assert ours.reactive_density.notnull().all()


def test_a_pocket_whose_way_out_is_open_only_while_it_is_empty_does_not_swallow_the_density():
    first, second = np.zeros((2, 14, 14), int)
    first[:12, :12], second[:12, :12] = FOUR[:2]
    first[5, 12] = first[12, 12] = first[13, 5] = (
        1  # Winter leaves the mass in 12, yet the way out is from 13.
    )
    second[12, 13] = second[13, 12] = 1  # Two steps of spring bring it back to 12.
    with pytest.warns(xulam.XulamWarning, match="n_borrowed"):
        ours = seasonal([first, second]).ulam.tpt(SOURCE, TARGET, cycle="season", repeat=2)
    assert ours.stationary_density.sel(cell=[12, 13]).max() < 0.01
    assert ours.n_borrowed[12] > 0
    assert not ours.n_borrowed[:12].any()


def test_a_target_that_the_cycle_never_reaches_is_an_error():
    winter = np.array([[1, 0, 0], [1, 0, 1], [1, 0, 0]])
    spring = np.array([[1, 1, 0], [1, 0, 0], [1, 0, 0]])
    rest = np.array([[1, 0, 0], [1, 0, 0], [1, 0, 0]])
    with pytest.raises(ValueError, match="open only while"):
        seasonal([winter, spring, rest]).ulam.tpt(cells(0), cells(2), cycle="season", repeat=1)


def test_seasons_out_of_calendar_order_are_refused_with_repeat():
    with pytest.raises(ValueError, match="not the calendar's"):
        seasonal(FOUR).sortby("season").ulam.tpt(SOURCE, TARGET, cycle="season", repeat=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(cycle="month"), "Choose from 'season'"),
        (dict(cycle="cell"), "not a dimension that the counts can cycle"),
        (dict(repeat=3), 'cycle="season"'),
        (dict(every="10D"), "cycle or a horizon"),
        (dict(cycle="season", repeat=0), "repeat must be from 1"),
        (dict(cycle="season", repeat=[1, 2]), "each of the 4"),
        (dict(cycle="season", repeat=100_000), "limit is 20,000"),
        (dict(cycle="season", start="winter"), "Choose from .'DJF'"),
        (dict(cycle="season", initial="uniform"), "start of a horizon"),
        (dict(horizon="1D"), "rounds to no step"),
        (dict(horizon=30), "has no unit"),
        (dict(horizon="-5D"), "longer than 0"),
        (dict(horizon="1e6 years"), "limit is 1,000,000 steps"),
        (dict(horizon="5D", initial=cells(5)), "try a longer one"),
    ],
)
def test_bad_options_say_what_to_do(options, message):
    with pytest.raises(ValueError, match=message):
        seasonal(FOUR).ulam.tpt(SOURCE, TARGET, **options)


@pytest.mark.parametrize(("lag", "message"), [("10s", "or set repeat"), (0.5, "no year to share out")])
def test_a_repeat_that_has_no_default_is_asked_for(lag, message):
    with pytest.raises(ValueError, match=message):
        seasonal(FOUR, lag=lag).ulam.tpt(SOURCE, TARGET, cycle="season")


def test_a_horizon_that_would_take_hours_is_refused_at_once():
    counts = xulam.from_counts(diags_array(np.ones(300_000), format="csr"), lag=1)
    with pytest.raises(ValueError, match=r"1e\+12 steps times cells"):
        counts.ulam.tpt(SOURCE, TARGET, horizon=900_000, every=900_000)
