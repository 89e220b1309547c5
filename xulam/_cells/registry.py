"""The kinds of covering, each of which registers itself.

Every module under ``kinds`` is imported on first use, so a new kind needs no change anywhere else.
"""

import importlib
import pkgutil
from functools import cache
from typing import TypeVar

from xulam._cells.covering import Buildable, Covering
from xulam._cells.state_cells import StateCells

Kind = TypeVar("Kind", bound=type[Covering])

_KINDS: dict[str, type[Covering]] = {}


def register(kind: Kind) -> Kind:
    """A class decorator that makes a kind known by its name."""
    _KINDS[kind.kind] = kind
    return kind


@cache
def _load() -> None:
    kinds = importlib.import_module("xulam._cells.kinds")
    for module in pkgutil.walk_packages(kinds.__path__, f"{kinds.__name__}."):
        importlib.import_module(module.name)


def stored_kind(name: str) -> type[Covering]:
    """The kind that a stored record names."""
    if not is_known(name):
        raise ValueError(f"The covering is of kind {name!r}, which this xulam does not know. Upgrade xulam.")
    return _KINDS[name]


def buildable_kinds() -> dict[str, type[Buildable]]:
    """The kinds that ``cover`` builds by name."""
    _load()
    return {name: kind for name, kind in sorted(_KINDS.items()) if issubclass(kind, Buildable)}


def state_kinds() -> dict[str, type[StateCells]]:
    """The kinds for any number of variables, by the names under which ``cover`` builds them."""
    _load()
    return {kind.asked_as: kind for kind in _KINDS.values() if issubclass(kind, StateCells)}


def is_known(name: str) -> bool:
    _load()
    return name in _KINDS
