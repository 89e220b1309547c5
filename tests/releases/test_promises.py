"""A program written against a release keeps working, and gives the same results unless they were wrong."""

import re

import numpy as np
import pytest

from tests.releases import keep

RELEASES = sorted(path.stem.removeprefix("program_") for path in keep.HERE.glob("program_*.py"))
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
CORRECTED = {
    *("cover voronoi", "cover sphere", "cover h3", "open_trajectories", "gdp"),  # The sphere, and land.
    *("chain", "tpt by cell", "tpt horizon", "forecast cycle"),  # A reinjection or a release by area.
    *("origins range", "hitting_time", "connectivity"),  # A prior, a start or a destination by area.
    "command",  # It follows the tracks.
}
"""The results that CHANGELOG.md says have changed. They must keep their variables, but not their values."""
CORRECTED_DEFAULTS = {"metric"}
pytestmark = pytest.mark.parametrize("release", RELEASES)


def test_every_released_signature_still_holds(release):
    today = keep.signatures()
    for call, released in keep.kept(release)["signatures"].items():
        now = {name: (kind, default) for name, kind, default in today[call]}
        for place, (name, kind, default) in enumerate(released):
            if kind != "KEYWORD_ONLY":
                assert today[call][place][:2] == [name, kind], call
            assert now[name][0] in (kind, "POSITIONAL_OR_KEYWORD"), (call, name)
            assert default in (None, now.pop(name)[1]) or name in CORRECTED_DEFAULTS, (call, name)
        assert [name for name, (_, default) in now.items() if default is None] == [], call


def test_every_released_flag_still_exists(release):
    assert set(keep.kept(release)["flags"]) <= set(keep.flags())


def test_the_program_makes_every_public_call(release):
    program = (keep.HERE / f"program_{release}.py").read_text()
    calls = {call.rpartition(".")[2] for call in keep.kept(release)["signatures"]}
    assert [call for call in calls if f".{call}(" not in program] == []


def test_the_program_gives_the_kept_results(release, tmp_path):
    today = keep.results(release, tmp_path)
    for name, variables in keep.kept(release)["results"].items():
        lines = set(variables.pop("lines", ()))
        assert name in CORRECTED or lines <= set(today[name].get("lines", ())), name
        for variable, then in variables.items():
            now, where = today[name][variable], f"{variable} of {name}"
            values = now.pop("values"), then.pop("values")
            if name not in CORRECTED:
                assert_same_values(*values, variable, where)
            assert now == then, where


def assert_same_values(now, then, variable, where):
    """Floats may differ by rounding between machines, also inside text. A hash of them then differs too."""
    now, then = np.array(now), np.array(then)
    assert now.shape == then.shape, where
    if variable == "checksum":
        return  # The frozen stores hold its formula.
    if then.dtype.kind == "U":
        now, then = (re.sub(r'"digest": "\w+"', "", " ".join(text.ravel())) for text in (now, then))
        assert NUMBER.sub("", now) == NUMBER.sub("", then), where
        now, then = (np.array(NUMBER.findall(text), float) for text in (now, then))
    scale = np.abs(then[np.isfinite(then)].astype(float)).max(initial=0)
    np.testing.assert_allclose(now, then, rtol=1e-8, atol=1e-12 * scale, err_msg=where)
