"""Rewrite the hints of errors and warnings, which name Python arguments, in terms of the command's flags."""

import argparse
import re

from xulam._secrets import without_secrets

_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_SCALAR = rf"(?:{_QUOTED}|True\b|False\b|-?\d+(?:\.\d+)?(?:e[-+]\d+)?(?!\w))"
_ENDS = r"(-?[\d.]+|\([^()]*\))"
_PHRASES = {
    r"""\b(where|absorbed)=ds(?:\[['"]|\.)(\w+)(?:['"]\])? == (\d+)""": r"--\1 \2=\3",
    r"\b(?:give|Give) (?:cover|open_trajectories) (?=\w+=)": "give ",
    r"""ds\["time"\]\.attrs\["seasons"\] = "none\"""": "--no-seasons",
    r"""the attribute seasons="none\"""": "--no-seasons",
    r"""storage_options=\{"anon": True\}""": """--storage-options '{"anon": true}'""",
    r'mode="w"': "--overwrite",
    r"(?<=leave the row out) with dropna": "",
    r" It may also bound the variables \[.*?\]\.": "",
    r"by \.ulam\.to_zarr": "by xulam",
    r"""dask\.config\.set\(\{"xulam\.memory": "(\w+)"\}\)""": r"DASK_XULAM__MEMORY=\1 in the environment",
    r"""dask\.config\.set\(\{"temporary-directory": folder\}\)""": "DASK_TEMPORARY_DIRECTORY",
}
"""Python that is no plain ``name=value``, and what does the same in a shell."""
_RENAMED = {
    "forecast": {r"(?<=[Tt]he )initial\b|\binitial(?==)": "source", r"\binitial\b": "--source"},
    "connectivity": {r"(?:(?<=\b[Ii]n )|(?<=row of )|^)regions\b": "--sites", r"(?<=\b[Ii]n )to\b": "--to"},
}
"""The arguments whose flags have other names, in each form of the command."""
_CALL = re.compile(r"(?:\.ulam\.)?\b(?:cover|with_loss)\((\w+=[^()]*)\)(?: first)?(?!\.\w)")
_START = r"""(?<![\w'"/\\.,=-])(?<!--where )(?<!--absorbed )(?<!\(\), )"""
_ARGUMENT = re.compile(
    rf"{_START}(?P<name>[a-z_]+)"
    rf"(?:=(?P<value>{_SCALAR}|[(\[]{_QUOTED}(?:, {_QUOTED})+[)\]]|\.\.\.|(?=[\s.,;]|$))|(?![\w=/]|\.\w))"
)
_BARE_NAME = re.compile(r"(?:^|(?<=Leave )|(?<=On tracks, ))[a-z]+(?= (?:is|must|needs|takes|out)\b)")
"""Places in a sentence at which a plain word can only be an argument."""
_REGION = re.compile(rf"""\{{["'](lon|x)["']: {_ENDS}, ["'](lat|y)["']: {_ENDS}\}}""")
_RANGE = re.compile(
    rf"""(?:["'](lon|lat|x|y)["']: |(?<=write )|(?<=try )|(?<=as in ))\(({_SCALAR}), ({_SCALAR})\)"""
)
_PYTHON = re.compile(
    rf"""{_START}[a-z_]+=(?:[\s.,;"'{{\[(]|True|False|$)|[\w.]*\.\w+\(|\bds\[|(?<!')\{{["']"""
    r"|\b(?:shapely|pandas|xarray|xulam|ulam)\.\w|\b(?:dropna|fillna|set_index|to_crs|GeoDataFrame)\b"
)
_NO_FLAGS = ("files", "command", "typed")


def in_flags(message: str, options: argparse.Namespace) -> str:
    """Only the flags of this form are named. A sentence that no flag can replace is marked as Python."""
    flags = set(vars(options)).difference(_NO_FLAGS)
    text = without_secrets(message)
    for pattern, replacement in (_PHRASES | _RENAMED.get(options.command, {})).items():
        text = re.sub(pattern, replacement, text)
    text = _CALL.sub(lambda found: found[1].replace(", ", " "), text)
    text = _REGION.sub(lambda found: "{}={},{}={}".format(*map(_bare, found.groups())), text)
    text = _RANGE.sub(lambda found: f"{found[1]}=" * bool(found[1]) + _bare(f"{found[2]}, {found[3]}"), text)
    text = _BARE_NAME.sub(lambda found: "--" * (found[0] in flags) + found[0], text)
    text = _ARGUMENT.sub(lambda found: _as_flag(found, flags), text)
    return " ".join(map(_marked, re.split(r"(?<=[.?])\s+(?=[A-Z])", text)))


def _bare(ends: str) -> str:
    return re.sub(r"""[()"']""", "", ends).replace(", ", ":")


def _as_flag(found: re.Match[str], flags: set[str]) -> str:
    name, value = found["name"], found["value"]
    if name not in flags or (value is None and "_" not in name):  # Without its =, "time" is only a word.
        return found[0]
    if name == "land" and value in ("True", "False"):
        return "--land" if value == "True" else "--no-land"
    words = re.findall(_QUOTED, value or "")
    shown = ",".join(word[1:-1] for word in words) if words else value or ""
    shown = f'"{shown}"' if " " in shown else shown
    return f"--{name.replace('_', '-')} {shown}".strip()


def _marked(sentence: str) -> str:
    return f"{sentence.removesuffix('.')} (in Python)." if _PYTHON.search(sentence) else sentence
