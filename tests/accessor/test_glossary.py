"""The decorator that inserts shared text into docstrings."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import xulam
from xulam._accessor.glossary import GLOSSARY, with_glossary
from xulam._accessor.keywords import DESCRIPTIONS


def documented(text):
    def function():
        pass

    function.__doc__ = text
    return function


def test_an_entry_takes_the_indentation_of_its_placeholder(monkeypatch):
    monkeypatch.setitem(GLOSSARY, "outer", "\n    a : int\n        ${inner}\n    ")
    monkeypatch.setitem(GLOSSARY, "inner", "\n    One.\n\n    Two.\n    ")
    function = documented("Summary.\n\n  ${outer}\n  b : int\n")
    assert with_glossary(function) is function
    assert function.__doc__ == "Summary.\n\n  a : int\n      One.\n\n      Two.\n  b : int\n"


def test_braces_and_backslashes_are_left_alone(monkeypatch):
    monkeypatch.setitem(GLOSSARY, "entry", r'{"cell": [3]} \1')
    assert with_glossary(documented('{"x": 1} {entry}\n${entry}')).__doc__ == (
        '{"x": 1} {entry}\n{"cell": [3]} \\1'
    )


def test_an_unknown_placeholder_is_an_error():
    with pytest.raises(KeyError, match="no_such_entry"):
        with_glossary(documented("${no_such_entry}"))


def test_every_entry_is_used():
    source = "".join(path.read_text("utf-8") for path in Path(xulam.__file__).parent.rglob("*.py"))
    assert set(GLOSSARY) - set(DESCRIPTIONS) - set(re.findall(r"\$\{(\w+)\}", source)) == set()


@pytest.mark.thorough
def test_xulam_imports_when_python_removes_docstrings():
    code = "import xarray, xulam; print(xarray.Dataset.ulam.tpt.__doc__)"
    assert subprocess.check_output([sys.executable, "-B", "-OO", "-c", code], text=True).strip() == "None"
