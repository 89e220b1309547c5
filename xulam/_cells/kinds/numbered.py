"""Cells that have numbers but no place, as when they are labels or counts come without polygons."""

from functools import cached_property
from typing import Self

import numpy as np

from xulam._cells.covering import Covering, placeless
from xulam._cells.registry import register
from xulam._cells.request import Record


@register
class Numbered(Covering):
    kind = "abstract"
    has_place = geographic = False

    def __init__(self, n_cells: int) -> None:
        self.n_cells = int(n_cells)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return cls(record.n_cells)

    @property
    def axes(self) -> tuple[str, ...]:
        return ()

    def parameters(self) -> dict[str, object]:
        return {}

    @cached_property
    def digest(self) -> str:
        return f"{self.kind}-{self.n_cells}"

    @property
    def centres(self) -> np.ndarray:
        raise placeless()

    @property
    def polygons(self) -> np.ndarray:
        raise placeless()

    def _labels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise placeless()
