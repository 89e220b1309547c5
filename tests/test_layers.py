"""Imports point one way, and `import xulam` stays light."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import xulam

ROOT = Path(xulam.__file__).parent
# A module may import from its own package, and from any on a later line.
LAYERS = [
    {"__main__"},
    {"_cli"},
    {"__init__"},
    {"datasets"},
    {"_files", "_accessor"},
    {"_plot", "_store"},
    {"_labelled"},
    {"_counting"},
    {"_trajectories", "_coverings", "_markov"},
    {"_positions", "_durations", "_progress"},
    {"_jit", "_messages"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
FORBIDDEN = {"_markov": {"xarray", "dask", "pandas"}, "_coverings": {"xarray"}}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize(
    "part", sorted(p.stem for p in ROOT.iterdir() if p.suffix == ".py" or (p / "__init__.py").exists())
)
def test_imports_point_down(part):
    for path in [*(ROOT / part).rglob("*.py"), *ROOT.glob(f"{part}.py")]:
        for top, *rest in imports(path):
            assert top not in FORBIDDEN.get(part, ()), f"{path} imports {top}"
            used = rest[0] if rest and rest[0] in DEPTH else "__init__"
            assert top != "xulam" or used == part or DEPTH[used] > DEPTH[part], f"{path} imports {used}"


def test_importing_xulam_loads_nothing_heavy_and_changes_no_option():
    code = """
import sys, warnings, xarray
before = set(sys.modules), dict(xarray.get_options()), list(warnings.filters)
import xulam
assert before[1:] == (dict(xarray.get_options()), list(warnings.filters))
print(*{name.partition(".")[0] for name in set(sys.modules) - before[0]} - sys.stdlib_module_names)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["xulam"]


def test_only_the_documented_names_are_public():
    reference = (ROOT.parent / "docs" / "reference.md").read_text()
    methods = [name for name in dir(xr.Dataset.ulam) if not name.startswith("_")]
    names = [*methods, *(name for name in dir(xulam) if not name.startswith("_")), *xulam.datasets.__all__]
    assert [name for name in names if f".{name}" not in reference] == []
