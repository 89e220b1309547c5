"""A sample of bounded size, which is the same for any order and any grouping of the rows.

Each row has a rank of 1 or more, and each higher rank is half as common. A sample keeps the rows above the
lowest level that leaves few enough of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Sample:
    columns: Mapping[str, np.ndarray]
    ranks: np.ndarray
    level: int = 0

    @classmethod
    def of(cls, columns: Mapping[str, np.ndarray], ranks: np.ndarray, most: int, level: int = 0) -> "Sample":
        """Rows of rank 0 are never taken."""
        while np.count_nonzero(ranks > level) > most:
            level += 1
        rows = np.flatnonzero(ranks > level)
        return cls({name: values.take(rows, 0) for name, values in columns.items()}, ranks[rows], level)

    @classmethod
    def merged(cls, parts: Sequence["Sample"], most: int) -> "Sample":
        level = max((part.level for part in parts), default=0)
        if not (parts := [part for part in parts if len(part)]):
            return cls({}, np.empty(0, np.uint8), level)
        while sum(np.count_nonzero(part.ranks > level) for part in parts) > most:
            level += 1
        parts = [
            part if part.level == level else cls.of(part.columns, part.ranks, most, level) for part in parts
        ]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0].columns}
        return cls(columns, np.concatenate([part.ranks for part in parts]), level)

    def where(self, mask: np.ndarray, most: int) -> "Sample":
        return Sample.of(self.columns, self.ranks * mask, most, self.level)

    @property
    def weight(self) -> int:
        """The number of rows that each sampled row stands for."""
        return 2**self.level

    @property
    def total(self) -> int:
        """About so many rows were there to sample."""
        return len(self) * self.weight

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __len__(self) -> int:
        return self.ranks.size

    def __sizeof__(self) -> int:
        return sum(column.nbytes for column in self.columns.values())
