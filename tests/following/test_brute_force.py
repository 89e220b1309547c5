"""Any layout, in any chunks, gives what plain loops over the definitions give."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import small_tracks as t
from tests.following import reference
from tests.following.reference import AVOID, SOURCE, TARGET

pytestmark = [
    pytest.mark.usefixtures("small_tasks"),
    # These tracks are too few and too short for a good answer, which is beside the point here.
    pytest.mark.filterwarnings(
        "ignore:Of the tracks, only",
        "ignore:The legs are too short",
        "ignore:Joining tracks",
        "ignore:For each path that reaches",
        "ignore:.* of the observations have no position",
    ),
]

RULES = st.fixed_dictionaries(
    {"avoid": st.booleans()},
    optional={"max_gap": st.sampled_from([2, 3]), "max_leg": st.sampled_from([1, 3, 6])},
)
CHUNKING = st.none() | st.integers(0, 1000)


@st.composite
def wandering_tracks(draw):
    """Messy tracks that mostly stay between the source and the target, so that many legs have open ends."""
    tracks, random = draw(t.messy_tracks()) + draw(t.messy_tracks(longest=8)), np.random.default_rng(0)
    chances = [0.03, 0.22, 0.35, 0.25, 0.15]
    return [
        [
            fix if fix.cell is None else replace(fix, cell=int(random.choice(5, p=chances)) - 1)
            for fix in track
        ]
        for track in tracks
    ]


def check(layout, tracks, rule, chunking):
    ds = reference.shifted(layout(tracks))
    covered = t.cover(ds if chunking is None else t.random_chunks(ds, chunking), where="keep", max_speed=1e9)
    options = {name: f"{rule[name]}h" for name in ("max_gap", "max_leg") if name in rule}
    options |= {"avoid": AVOID if rule["avoid"] else None, "absorbed": "beached"}
    stretches = reference.stretches_of(tracks, rule.get("max_gap", np.inf), rule["avoid"])
    expected = reference.follow(stretches, rule.get("max_leg", np.inf))
    if expected is None:
        with pytest.raises(ValueError, match=r"^(No|Every observation)"):
            covered.ulam.follow(SOURCE, TARGET, **options)
        return
    paths = covered.ulam.follow(SOURCE, TARGET, **options)
    for name, values in expected[0].items():
        found = paths[name].fillna(0) if name in ("reactive_density", "current_x") else paths[name]
        np.testing.assert_allclose(found, values, rtol=1e-9, atol=1e-12, err_msg=name)
    # The expected values take the place of the longitudes, so that the layout arranges them.
    numbered = [
        [replace(fix, cell=(i << 8) + j) for j, fix in enumerate(track)] for i, track in enumerate(tracks)
    ]
    origins = layout(numbered).lon.fillna(-1).values.astype(int)
    arranged = [expected[1].get((origin >> 8, origin & 255), np.nan) for origin in origins.ravel()]
    found = covered.ulam.reactive_time(paths)
    assert found.dims == ds.lon.dims
    np.testing.assert_allclose(found.values.ravel(), arranged, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("layout", t.LAYOUTS)
@settings(max_examples=12)
@given(tracks=wandering_tracks(), rule=RULES, chunking=CHUNKING)
def test_every_layout_and_chunking_follows_the_definitions(layout, tracks, rule, chunking):
    check(layout, tracks, rule, chunking)


@pytest.mark.usefixtures("slabs")
class TestRowsTooLongToHold:
    @settings(max_examples=12)
    @given(tracks=wandering_tracks(), rule=RULES, chunking=st.integers(0, 1000))
    def test_any_order_of_time_is_followed(self, tracks, rule, chunking):
        check(t.as_array, tracks, rule, chunking)


def walks(n=40):
    random = np.random.default_rng(1)
    return [t.track(range(12), random.choice(4, 12, p=[0.2, 0.3, 0.3, 0.2]).tolist()) for _ in range(n)]


@pytest.mark.parametrize("layout", [t.as_transposed, t.as_ragged, t.as_indexed, t.as_table, t.as_by_time])
@pytest.mark.thorough
def test_the_interval_the_replicates_and_the_stitched_paths_do_not_depend_on_the_layout(layout):
    def results(ds):
        covered = t.cover(reference.shifted(ds))
        paths = covered.ulam.follow(SOURCE, TARGET, absorbed=False, resample=3, seed=5)
        routes = covered.ulam.sample_paths(SOURCE, TARGET, 20, absorbed=False, seed=5)
        return paths.drop_vars("follow_options"), routes

    for found, expected in zip(
        results(t.random_chunks(layout(walks()), 3)), results(t.as_array(walks())), strict=True
    ):
        xr.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_replicate_is_the_estimate_on_tracks_repeated_as_counting_repeats_them():
    tracks = walks(12)
    covered = t.cover(reference.shifted(t.as_array(tracks)))
    pairs = covered.ulam.transitions("1h", by="trajectory", resample=2, seed=9).counts.sum(
        ["cell", "to_cell"]
    )
    replicates = covered.ulam.follow(SOURCE, TARGET, absorbed=False, resample=2, seed=9)
    for sample, weights in enumerate(pairs.values.T // 11):
        repeated = [track for track, weight in zip(tracks, weights, strict=True) for _ in range(weight)]
        expected, _ = reference.follow(reference.stretches_of(repeated))
        for name in ("transition_time", "transition_rate", "backward_committor", "reactive_density"):
            np.testing.assert_allclose(replicates[name].isel(sample=sample), expected[name], rtol=1e-9)
