"""Methods that build the chain and find its transition paths."""

from typing import Any


class ChainMethods:
    _obj: Any
