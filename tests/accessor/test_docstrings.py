"""Each public docstring is complete, and its example runs and prints what it says."""

import doctest
import inspect
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xulam
from xulam._accessor.keywords import DESCRIPTIONS
from xulam._results.kinds import result_kind

PUBLIC = {
    name: getattr(owner, name)
    for owner in (xr.Dataset.ulam, xulam, xulam.datasets)
    for name in dir(owner)
    if not name.startswith("_") and inspect.isfunction(getattr(owner, name))
}
# The sections of numpydoc, in the order in which they must come.
SECTIONS = ["Parameters", "Returns", "Raises", "Warns", "See Also", "Notes", "References", "Examples"]
OPTIONS = (Path(__file__).parents[2] / "docs" / "options.md").read_text("utf-8")


def sections(name):
    """The text under each heading of a docstring."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(PUBLIC[name]), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def parameters(name):
    return {key: value for key, value in inspect.signature(PUBLIC[name]).parameters.items() if key != "self"}


@pytest.fixture
def no_archive(monkeypatch):
    """Fail, rather than download, if the example of gdp loses its marks to skip."""
    monkeypatch.delattr(xulam.datasets, "gdp")


@pytest.mark.usefixtures("no_archive")
@pytest.mark.filterwarnings("error::xulam.XulamWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs_and_each_variable_of_its_result_is_described(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "xr": xr, "xulam": xulam}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, clear_globs=False)
    assert attempted > 0
    assert failed == 0

    made = [value for value in example.globs.values() if isinstance(value, xr.Dataset)]
    returned = {variable for result in made if result_kind(result) == name for variable in result.data_vars}
    handed_on = {"cover": {"x", "y"}, "chain": set(example.globs.get("counts", ()))}.get(name, set())
    described = re.findall(r"``(\w+)", sections(name).get("Returns", ""))
    assert returned - handed_on - set(described) == set()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_sections_are_there_and_in_order(name):
    found = list(sections(name))
    assert {"See Also", "Notes", "Examples"} <= set(found)
    assert found == [section for section in SECTIONS if section in found]
    assert ("Returns" in found) == (inspect.signature(PUBLIC[name]).return_annotation not in (None, "None"))


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_described_in_the_order_of_the_signature(name):
    entries = re.findall(r"^(\w[\w, ]*) : \S.*\n {4}\S", sections(name).get("Parameters", ""), re.MULTILINE)
    assert [parameter for entry in entries for parameter in entry.split(", ")] == list(parameters(name))


@pytest.mark.parametrize("name", PUBLIC)
def test_no_placeholder_is_left_unfilled(name):
    assert "$" not in PUBLIC[name].__doc__


def test_the_links_lead_to_sections_of_the_manual_and_each_section_has_one():
    links = {label for call in PUBLIC.values() for label in re.findall(r":ref:`(.*?)`", call.__doc__)}
    assert links == set(re.findall(r"^\((.*)\)=$", OPTIONS, re.MULTILINE))


def test_the_manual_explains_each_shared_keyword():
    assert [name for name in DESCRIPTIONS if f"**`{name}`.**" not in OPTIONS] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_see_also_names_calls_that_exist(name):
    listed = re.findall(r"^([\w.]+) : ", sections(name)["See Also"], re.MULTILINE)
    assert listed
    for first, *rest in (other.split(".") for other in listed):
        assert callable(reduce(getattr, rest, {"xulam": xulam, "xarray": xr, **PUBLIC}[first]))


def test_the_module_of_types_lists_each_type_and_its_example_runs():
    assert re.findall(r"^``(\w+)``  ", xulam.typing.__doc__, re.MULTILINE) == xulam.typing.__all__
    assert doctest.testmod(xulam.typing).failed == 0
