"""An option means the same, is checked alike and warns alike in every call that takes it."""

import inspect
from functools import cache

import numpy as np
import pytest
import xarray as xr

import xulam
from tests.same_result import assert_same_result
from xulam import XulamWarning
from xulam._accessor.keywords import DESCRIPTIONS
from xulam._following.options import FollowOptions

LEFT, RIGHT = {"x": 0.3, "y": 0.3}, {"x": 1.7, "y": 0.3}
CELLS = {"kind": "squares", "size": 0.5, "domain": {"x": (0, 2), "y": (0, 0.95)}}
N_CELLS = 8
NEEDED = {
    "source": LEFT,
    "target": RIGHT,
    "observed": RIGHT,
    "region": LEFT,
    "regions": [LEFT, RIGHT],
    "sites": [LEFT, RIGHT],
    "initial": LEFT,
    "release": LEFT,
    "duration": "20D",
    "durations": "20D",
    "elapsed": "20D",
    "lag": "5D",
    "k": 2,
    "n": 2,
}
METHODS = {name: method for name, method in inspect.getmembers(xr.Dataset.ulam) if name[0] != "_"}
ON_RAW_TRACKS = ("cover", "sweep")
ON_COVERED_TRACKS = (
    *("transitions", "influence", "markov_test"),
    *("follow", "sample_paths", "simulate", "skill", "travel_times"),
)


def taking(option):
    """The arrays that reactive_time takes only repeat those of follow, so it has tests of its own."""
    names = [name for name, method in METHODS.items() if option in inspect.signature(method).parameters]
    return [name for name in names if name != "reactive_time"]


@cache
def gyre():
    return xulam.datasets.double_gyre(60, 200)


def call(name, tracks=None, **options):
    """The named method, with whatever else it needs, at the step where it belongs.

    A question that both answer goes to the tracks if it has one of their options, and else to the counts.
    """
    obj = gyre() if tracks is None else tracks
    parameters = inspect.signature(METHODS[name]).parameters
    needed = {key: NEEDED[key] for key, p in parameters.items() if p.default is p.empty and key != "self"}
    if name == "origins":  # These have defaults, since a table of finds may take their place.
        needed |= {key: NEEDED[key] for key in ("observed", "elapsed")}
    if name in ON_RAW_TRACKS:
        needed |= {"domain": CELLS["domain"]} if "n" in options else CELLS
        needed |= {"lag": "5D"} if name == "sweep" and "max_leg" not in options else {}
        needed |= {"method": "follow"} if "max_leg" in options else {}
    elif "where" not in options:
        obj = obj.ulam.cover(**CELLS)
        if name not in ON_COVERED_TRACKS and not options.keys() & DESCRIPTIONS.keys():
            obj = obj.ulam.transitions("5D")
        if name == "geography":
            obj = obj.ulam.tpt(LEFT, RIGHT)
    return getattr(obj.ulam, name)(**needed | options).compute()


def labelled(values, labels):
    return xr.DataArray(np.asarray(values, float), {"cell": labels})


WHOLE_NUMBERS = ("n", "k", "n_exact", "steps", "resample", "seed")
BAD = [
    *[(option, 2.5, TypeError, "must be a whole number, not 2.5") for option in WHOLE_NUMBERS],
    *[(option, True, TypeError, "must be a whole number") for option in WHOLE_NUMBERS],
    *[(option, 0, ValueError, "whole number of at least 1") for option in WHOLE_NUMBERS[:-1]],
    ("seed", -1, ValueError, "negative"),
    ("component", "biggest", ValueError, 'component must be "largest"'),
    ("metric", "haversine", ValueError, 'metric must be "plane" or "sphere"'),
    ("reinjection", "entries", ValueError, 'reinjection must be "data"'),
    ("lag", 5, ValueError, "has no unit"),
    ("tolerance", "6D", ValueError, "less than the lag"),
    ("max_leg", "0D", ValueError, "not positive"),
    ("max_gap", "0D", ValueError, "not positive"),
    ("absorbed", "x", TypeError, "absorbed must be boolean"),
    ("where", "x", TypeError, "where must be boolean"),
    ("weights", np.ones(60), TypeError, "weights takes a DataArray"),
    ("weights", "absent", TypeError, "weights takes a DataArray"),
    ("weights", "time", TypeError, "weights must hold real numbers"),
    ("weights", "x", ValueError, "changes along one trajectory"),
    ("weights", labelled(np.ones(N_CELLS), range(N_CELLS)), ValueError, "given by cell"),
    ("weights", xr.DataArray(np.ones(59), dims="trajectory"), ValueError, "does not line up"),
    *[
        ("weights", xr.DataArray(np.r_[np.full(59, rest), last], dims="trajectory"), ValueError, message)
        for rest, last, message in [
            (1, -1, r"negative value \(-1\)"),
            (1, np.nan, "missing"),
            (1, np.inf, "must be finite"),
            (1, 9.96921e36, "fill value"),
            (1, 1e-300, "0 or at least"),
            (0, 0, "has a weight above 0"),
        ]
    ],
    *[
        (option, (0.3, 0.3), TypeError, "bare tuple")
        for option in ("source", "target", "avoid", "reinjection")
    ],
    *[
        (option, amounts, ValueError, message)
        for option in ("initial", "prior", "reinjection")
        for amounts, message in [
            (labelled([1, 1], [3, 3]), "must be distinct"),
            (labelled([1, 1], [3, N_CELLS]), "from 0 to 7"),
            (labelled([1, -1], [3, 4]), "negative in cell 4"),
            (np.zeros(N_CELLS), "adds up to 0"),
            (np.ones(3), "one number for each of the 8 cells"),
        ]
    ],
]


def with_horizon(name, option):
    return {"horizon": "100D"} if (name, option) == ("tpt", "initial") else {}


@pytest.mark.parametrize(("option", "value", "error", "message"), BAD, ids=lambda x: str(x)[:12])
def test_a_bad_value_gets_the_same_error_everywhere(option, value, error, message):
    assert taking(option)
    for name in taking(option):
        with pytest.raises(error, match=message):
            call(name, **{option: value}, **with_horizon(name, option))


@pytest.mark.parametrize("option", WHOLE_NUMBERS)
@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
def test_a_float_with_a_whole_value_is_that_number(option):
    for name in taking(option):
        assert_same_result(call(name, **{option: 3.0}), call(name, **{option: 3}))


@pytest.mark.parametrize("option", ["initial", "prior", "reinjection"])
def test_nan_and_absent_labels_are_no_amount(option):
    zeros = np.array([1.0, 0, 0, 2, 0, 0, 0, 0])
    for name in taking(option):
        expected = call(name, **{option: zeros}, **with_horizon(name, option))
        for same in (np.where(zeros > 0, zeros, np.nan), labelled([2, np.nan, 1], [3, 5, 0])):
            assert_same_result(call(name, **{option: same}, **with_horizon(name, option)), expected)


def trapped():
    """A fifth of the particles sit in the upper left cell for good, and no other comes there."""
    tracks = gyre().copy(deep=True)
    tracks["y"] = tracks.y.where((tracks.x > 0.5) | (tracks.y < 0.5), 0.4)
    tracks.x[:12], tracks.y[:12] = 0.2, 0.7
    return tracks


def holed():
    tracks = gyre().copy(deep=True)
    tracks.x[:20] = np.nan
    return tracks


@pytest.mark.parametrize(
    ("tracks", "message"),
    [
        (trapped, r"The chain drops 2\d% of the pairs, as they touch disconnected cells \(1 of the 8"),
        (holed, "33% of the observations have no position"),
    ],
)
def test_every_analysis_warns_of_the_same_fault_once(tracks, message):
    calls = [(name, {"component": "largest"} if tracks is trapped else {}) for name in taking("component")]
    calls += [(name, {"max_gap": "20D"}) for name in taking("max_leg") if tracks is not trapped]
    for name, options in calls:
        with pytest.warns(XulamWarning, match=message) as caught:
            call(name, tracks(), **options)
        assert sum(message[-12:].replace("\\", "") in str(each.message) for each in caught) == 1, name


def test_a_sweep_names_the_member_that_drops_most():
    with pytest.warns(XulamWarning, match=r"drops 2\d% of the pairs at size=0.5, the worst of 1 members"):
        call("sweep", trapped(), size=[1, 0.5], component="largest")


@pytest.mark.parametrize("name", ON_RAW_TRACKS)
def test_a_number_of_cells_beside_a_size_is_refused(name):
    with pytest.raises(ValueError, match="only one of them"):
        call(name, **CELLS, n=500)


@pytest.mark.parametrize(
    ("name", "keyword"),
    [
        ("cover", "absorbed"),
        ("transitions", "max_speed"),
        ("follow", "levels"),
        ("simulate", "resample"),
        ("sweep", "max_sped"),
        ("markov_test", "weights"),
    ],
)
def test_a_keyword_that_a_call_does_not_take_is_refused(name, keyword):
    with pytest.raises(TypeError, match=f"{name}.* unexpected keyword argument '{keyword}'"):
        call(name, **{keyword: None})


def test_each_shared_keyword_reaches_an_object_of_options():
    """A keyword that no object has a field for would be accepted, and then ignored."""
    keywords = dict.fromkeys(DESCRIPTIONS.keys() - {"resample", "seed"}, 1)  # Each model reads those itself.
    assert FollowOptions.of(keywords).given() == keywords


def test_a_seed_of_any_length_seeds_the_bootstrap():
    first, second = (call("transitions", resample=2, seed=seed).counts for seed in (0, 2**64))
    assert not first.equals(second)
