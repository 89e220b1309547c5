"""The method that draws a result."""

from typing import Any


class PlotMethods:
    _obj: Any
