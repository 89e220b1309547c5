"""Compute the length that a classic netCDF file should have, in order to detect a truncated file.

The netCDF library returns zeros for whatever is missing from the end of such a file, and zeros look like
valid positions. SciPy's reader does refuse such a file, but it cannot read format 5.
"""

import math
from typing import IO

_ITEM_SIZE = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


class _Header:
    """A reader for the big-endian fields of a classic netCDF header (format 1, 2 or 5), one after another."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        version = file.read(4)[3]
        self.count_size = 8 if version == 5 else 4
        self.offset_size = 4 if version == 1 else 8

    def integer(self, size: int) -> int:
        field = self.file.read(size)
        if len(field) < size:
            raise ValueError("it ends inside its header")
        return int.from_bytes(field, "big")

    def count(self) -> int:
        return self.integer(self.count_size)

    def entries(self) -> range:
        self.integer(4)  # Skip the tag that says what the list holds.
        return range(self.count())

    def item_size(self) -> int:
        code = self.integer(4)
        if code not in _ITEM_SIZE:
            raise ValueError("its header names an unknown type")
        return _ITEM_SIZE[code]

    def skip_array(self, item_size: int = 1) -> None:
        self.file.seek(_padded(self.count() * item_size), 1)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip_array()
            self.skip_array(self.item_size())


def expected_length(file: IO[bytes]) -> int:
    """Return the byte offset at which the last value ends, according to the header."""
    header = _Header(file)
    n_records = header.count()
    if n_records == 256**header.count_size - 1:
        # This value marks a streamed file. Its header has no count of records, so they cannot be checked.
        n_records = 0
    lengths = []
    for _ in header.entries():
        header.skip_array()
        lengths.append(header.count())
    header.skip_attributes()
    ends, records = [0], []
    for _ in header.entries():
        header.skip_array()
        shape = [lengths[header.count()] for _ in range(header.count())]
        header.skip_attributes()
        size = header.item_size() * math.prod(length for length in shape if length)
        header.count()  # Skip the stored size, because it overflows for large variables.
        end = header.integer(header.offset_size) + size
        if shape[:1] == [0]:
            records.append((end, size))
        else:
            ends.append(end)
    if records and n_records:
        stride = records[0][1] if len(records) == 1 else sum(_padded(size) for _, size in records)
        ends += [end + (n_records - 1) * stride for end, _ in records]
    return max(ends)


def _padded(size: int) -> int:
    return size + -size % 4
