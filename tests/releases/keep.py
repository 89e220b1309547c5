"""Keep what a release promised: the pages of its manual that hold code, its signatures and its flags.

Check out the release, and run ``python tests/releases/keep.py NAME``. A kept release is never changed.
"""

import inspect
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import xarray as xr

import xulam


def signatures():
    """For each public call, the name and the kind of each parameter, and whether it must be given."""
    owners = {
        "xulam": xulam,
        "xulam.datasets": xulam.datasets,
        "Dataset.ulam": xr.Dataset.ulam,
        "DataArray.ulam": xr.DataArray.ulam,
    }
    return {
        f"{prefix}.{name}": [
            [p.name, p.kind.name, p.default is p.empty] for p in inspect.signature(call).parameters.values()
        ]
        for prefix, owner in owners.items()
        for name in dir(owner)
        if not name.startswith("_") and inspect.isfunction(call := getattr(owner, name))
    }


def flags():
    text = subprocess.check_output([sys.executable, "-m", "xulam", "--help"], text=True)
    return sorted(set(re.findall(r"--[a-z][a-z-]*", text)))


if __name__ == "__main__":
    root, folder = Path(xulam.__file__).parents[1], Path(__file__).with_name(sys.argv[1])
    folder.mkdir()
    for page in (root / "README.md", *root.glob("docs/*.md")):
        if "```python" in page.read_text("utf-8"):
            shutil.copyfile(page, folder / page.name)
    (folder / "interface.json").write_text(json.dumps({"signatures": signatures(), "flags": flags()}) + "\n")
