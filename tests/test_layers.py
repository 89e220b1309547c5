"""The layout of docs/design.md: imports point one way, and importing stays light."""

import ast
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest
import xarray as xr

import xulam
from xulam._cells.kinds.numbered import Numbered
from xulam._cells.registry import buildable_kinds

ROOT = Path(xulam.__file__).parent
MODULES = [path for path in ROOT.rglob("*.py") if not path.stem.startswith("__")]
# A module may import from its own package, and from any on a later line.
LAYERS = [
    {"__main__"},
    {"_cli"},
    {"__init__"},
    {"datasets"},
    {"_accessor"},
    {"_plot", "_io"},
    {"_validation"},
    {"_analyses"},
    {"_models"},
    {"_chain", "_following"},
    {"_process"},
    {"_regions"},
    {"_cells"},
    {"_tracks"},
    {"_results"},
    {"_linalg"},
    {"_memory", "_positions", "_progress", "_arguments", "_threads", "_secrets"},
    {"_jit", "_messages", "typing", "_units", "_version"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
FORBIDDEN = {"_linalg": {"xarray", "dask", "pandas"}}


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


def test_no_analysis_imports_another():
    for path in (ROOT / "_analyses").rglob("*.py"):
        own = Path(path.relative_to(ROOT).parts[1]).stem
        assert {used[2] for used in imports(path) if used[:2] == ["xulam", "_analyses"]} <= {own}, path


@pytest.mark.parametrize(
    "question",
    [
        "push_forward",
        "steady_state",
        "connectivity",
        "origins",
        "hitting_time",
        "residence_time",
        "durations",
    ],
)
def test_a_question_for_any_process_knows_none_of_them(question):
    paths = [*(ROOT / "_analyses" / question).rglob("*.py"), *(ROOT / "_analyses").glob(f"{question}.py")]
    used = {name[1] for path in paths for name in imports(path) if name[0] == "xulam"}
    assert "_process" in used
    assert not used & {"_chain", "_following"}


def test_only_its_own_files_name_a_kind_of_covering():
    """The exceptions are the list in users' types, and the one place that sets the default."""
    assert set(buildable_kinds()) == set(get_args(xulam.typing.CoveringKind))
    kinds = {*buildable_kinds(), Numbered.kind}
    for path in MODULES:
        if "kinds" not in path.parts and path.stem not in ("typing", "defaults"):
            named = {n.value for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.Constant)}
            assert not named & kinds, path
            # A user hands over polygons, numbers, levels, land and tables, so their takers build them.
            used = {name[3] for name in imports(path) if name[:3] == ["xulam", "_cells", "kinds"]}
            assert used <= {"polygons", "numbered", "layered", "coastal", "h3_table"}, path


def test_each_layer_has_a_folder_of_tests():
    def packages(root):
        return {path.parent.name.lstrip("_") for path in root.glob("*/__init__.py")}

    assert packages(ROOT) - packages(Path(__file__).parent) == set()


def test_no_source_file_looks_like_a_test():
    assert [path for path in MODULES if "test" in path.stem.split("_")] == []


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
    assert [name for name in names if not re.search(rf"\.{name}\b", reference)] == []
    assert [name for name in dir(xulam.typing) if not name.startswith("_")] == xulam.typing.__all__
