"""The numbers of connectivity, against dense loops, simulated particles and closed forms."""

import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xulam
from tests.analyses.exchange.grids import frame, on_plane, strip
from tests.analyses.flows import SEASONS, cells, joined, normalised, random_pairs
from xulam._chain.numerics import exchange

SIZE = 12
EXITS = np.array([0, 0, 90, 0, 0, 0, 200, 0, 0, 0, 50, 0])
BEACHING = np.array([0.2, 0, 0, 0, 0.1, 0, 0, 0, 0, 0, 0.05, 0])
SURVIVAL = 2 ** (-5 / 40)


def strips(count, phase):
    """Polygons that do not overlap, and the share of each unit square that each covers."""
    wests = (np.arange(count) + phase) * SIZE / count
    easts = wests + 0.6 * SIZE / count
    edges = np.arange(SIZE)
    shares = (np.minimum(easts[:, None], edges + 1) - np.maximum(wests[:, None], edges)).clip(min=0)
    return frame(**{f"p{k}": strip(wests[k], easts[k]) for k in range(count)}), shares


def dense_loop(all_pairs, starts, shares, first, settle):
    """The columns are the destinations, elsewhere, and the mass lost at the boundary, beached and decayed."""
    mass = starts / starts.sum(axis=1, keepdims=True)
    settled, lost, seen = 0, np.zeros((len(starts), 3)), []
    for step, pairs in enumerate([None, *all_pairs]):
        if step:
            alive = SURVIVAL * mass
            afloat = alive * (1 - BEACHING)
            mass, before = afloat @ normalised(pairs, EXITS), mass
            lost = lost + np.stack([afloat - mass, alive - afloat, before - alive]).sum(axis=2).T
        if step >= first and settle:
            settled, mass = settled + mass @ shares.T, mass * (1 - shares.sum(axis=0))
        elif step >= first:
            seen.append(np.c_[mass @ shares.T, mass @ (1 - shares.sum(axis=0)), lost])
    return np.c_[settled, mass.sum(axis=1), lost] if settle else np.mean(seen, axis=0)


def table(links):
    return np.c_[links.probability, links.elsewhere, links.lost.sel(cause=["boundary", "beached", "decayed"])]


def mortal(counts):
    return counts.ulam.with_loss(half_life="40D", beaching=BEACHING)


def four_seasons():
    pairs = [random_pairs(seed) for seed in range(4)]
    return pairs, mortal(joined([on_plane(part, exits=EXITS) for part in pairs], "season", SEASONS))


@pytest.mark.parametrize(("n_starts", "n_ends"), [(2, 3), (11, 2), (40, 50), (60, 37)])
@pytest.mark.parametrize(
    ("duration", "settle", "first", "last"),
    [
        ("32D", False, 6, 6),
        ("33D", True, 1, 7),
        (("0D", "20D"), False, 0, 4),
        (("0D", "20D"), True, 1, 4),
        (("11D", "34D"), False, 3, 6),
        (("15D", "30D"), True, 3, 6),
    ],
)
def test_both_directions_agree_with_a_dense_loop(
    n_starts, n_ends, duration, settle, first, last, monkeypatch
):
    monkeypatch.setattr(exchange, "_WIDEST_BLOCK", 32)
    (rivers, starts), (coasts, shares) = strips(n_starts, 0.1), strips(n_ends, 0.3)
    pairs, initial = random_pairs(7) + np.tri(SIZE, dtype=int), np.arange(1.0, SIZE + 1)
    counts = mortal(on_plane(pairs, exits=EXITS))
    links = counts.ulam.connectivity(rivers, duration, to=coasts, settle=settle, initial=initial)
    assert_allclose(
        table(links), dense_loop([pairs] * last, starts * initial, shares, first, settle), atol=1e-14
    )
    assert_allclose(links.to_share, shares)
    assert links.duration == 5 * last


@pytest.mark.parametrize("n_starts", [2, 30])
@pytest.mark.parametrize(
    ("options", "order"),
    [
        ({"start": "JJA", "repeat": 2}, [2, 2, 3, 3, 0, 0, 1, 1]),
        ({"start": "2007-05-18"}, [1, 1, 1, 2, 2, 2, 2, 2]),
    ],
)
def test_seasons_act_in_turn_from_the_start(n_starts, options, order):
    (rivers, starts), (coasts, shares), (pairs, counts) = (
        strips(n_starts, 0.1),
        strips(3, 0.3),
        four_seasons(),
    )
    links = counts.ulam.connectivity(
        rivers, ("10D", "40D"), to=coasts, settle=True, cycle="season", **options
    )
    assert_allclose(table(links), dense_loop([pairs[k] for k in order], starts, shares, 2, True), atol=1e-14)


def test_larvae_agree_with_particles_that_die_and_settle():
    """Each particle has a position, which is tested against the polygons themselves."""
    random, n, (pairs, counts), (reefs, _) = np.random.default_rng(0), 100_000, four_seasons(), strips(5, 0.3)
    cell, fate = random.uniform(0.5, 2.25, n).astype(int), np.full(n, 5)
    for step, season in enumerate([1, 1, 1, 2, 2, 2, 2, 2], 1):
        fate[(fate == 5) & (random.random(n) > SURVIVAL)] = 8
        fate[(fate == 5) & (random.random(n) < BEACHING[cell])] = 7
        cell = (random.random(n)[:, None] >= normalised(pairs[season], EXITS).cumsum(axis=1)[cell]).sum(
            axis=1
        )
        fate[(fate == 5) & (cell == SIZE)] = 6
        cell = cell.clip(max=SIZE - 1)
        x = cell + random.random(n)
        for k, reef in enumerate(reefs.geometry if step >= 3 else ()):
            fate[(fate == 5) & shapely.contains_xy(reef, x, 0.5)] = k
    links = counts.ulam.connectivity(
        [strip(0.5, 2.25)], ("15D", "40D"), to=reefs, settle=True, cycle="season", start="2007-05-18"
    )
    expected = np.bincount(fate) / n
    assert (np.abs(table(links)[0] - expected) < 4 * np.sqrt(expected / n)).all()


def test_on_a_conveyor_larvae_pass_a_reef_until_they_are_competent_and_stop_at_the_next():
    ring = on_plane(np.roll(np.eye(6), 1, axis=1)).ulam.with_loss(half_life="5D")
    reefs = frame(early=strip(1, 2), half=strip(2, 2.5), whole=strip(3, 4), behind=strip(4, 5))
    links = ring.ulam.connectivity([cells(0)], ("10D", "25D"), to=reefs, settle=True)
    assert_allclose(links.probability, [[0, 1 / 8, 1 / 16, 0]])
    assert (links.settle_from, links.duration, links.elsewhere) == (10, 25, 0)


def test_mass_settles_in_a_dead_end_before_it_is_lost_there():
    counts = on_plane(np.diag([1, 1], 1))
    with pytest.warns(xulam.XulamWarning, match="'bay'. The first loses 75%"):
        links = counts.ulam.connectivity({"bay": cells(0)}, "50D", to=[strip(2, 2.25)], settle=True)
    assert_allclose([links.probability.item(), links.lost.sel(cause="unresolved").item()], [0.25, 0.75])


SPANS = st.lists(st.tuples(st.floats(0, 5.5), st.sampled_from([0, 0.01, 0.5, 3])), min_size=1, max_size=20)


@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
@given(st.integers(0, 999), SPANS, SPANS, st.integers(1, 9), st.integers(0, 60), st.booleans(), st.booleans())
def test_mass_is_conserved_to_rounding(seed, sources, targets, first, more, settle, seasonal):
    """The starts overlap, and the chains have exits, dead ends, sinks, decay and beaching."""
    random = np.random.default_rng(seed)
    pairs = random.integers(0, 9, (2, 6, 6)) * (random.random((2, 6, 6)) < 0.3)
    pairs[:, 0] += 1
    counts = joined([on_plane(p, 1, random.integers(0, 3, 6) * (seed % 2)) for p in pairs], "tide", [0, 1])
    if seed % 3:
        counts = counts.ulam.with_loss(half_life=random.uniform(1, 50), beaching=random.random(6) ** 3)
    rivers, coasts = (
        [strip(x, x + width) if width else shapely.Point(x, 0.5) for x, width in spans]
        for spans in (sources, targets)
    )
    for k, coast in enumerate(coasts):  # What settles where two destinations overlap is in both.
        earlier = [other for other in coasts[:k] if other.area]
        coasts[k] = coast.difference(shapely.union_all(earlier)) if coast.area and earlier else coast
    coasts = [coast for coast in coasts if not coast.is_empty]
    cycle = {"cycle": "tide", "repeat": 2} if seasonal else {}
    links = counts.ulam.connectivity(
        rivers, (first, first + more), to=coasts, settle=settle, max_distance=9, **cycle
    )
    assert_allclose(links.probability.sum("to_region") + links.elsewhere + links.exited, 1, rtol=1e-13)
    assert_allclose(links.lost.sum("cause"), links.exited, rtol=1e-13)
    assert min(links[name].min() for name in ("probability", "elsewhere", "lost")) >= 0


def test_lags_and_half_lives_broadcast():
    parts = [on_plane(random_pairs(seed), lag) for seed, lag in enumerate(["5D", "2D"])]
    both = xr.concat(parts, "lag", coords="minimal", compat="override")

    def larvae(counts, half_life):
        dying = counts.ulam.with_loss(half_life=half_life)
        return dying.ulam.connectivity(strips(3, 0.2)[0], ("7D", "21D"), settle=True)

    links = larvae(both, ["9D", "30D"])
    assert links.settle_from.values.tolist() == [10, 8]
    for k, part in enumerate(parts):
        assert_allclose(table(links.isel(lag=k, half_life=1)), table(larvae(part, "30D")))
