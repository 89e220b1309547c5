"""A covering as JSON values that need no coordinate, for storing it inside the record of another."""

import base64
from collections.abc import Callable
from typing import NotRequired, TypedDict

import numpy as np

from xulam._cells.covering import Covering
from xulam._cells.registry import stored_kind
from xulam._cells.request import Record


class Nested(TypedDict):
    kind: str
    n_cells: int
    parameters: dict[str, object]
    centres: NotRequired[str]
    """Little-endian float64 pairs, in Base64."""
    wkt: NotRequired[list[str]]


def nested(covering: Covering) -> Nested:
    """The record holds the centres or the polygons only if the kind reads them to rebuild itself."""
    record = Nested(kind=covering.kind, n_cells=int(covering.n_cells), parameters=covering.parameters())

    def centres() -> np.ndarray:
        record["centres"] = base64.b64encode(covering.centres.astype("<f8").tobytes()).decode()
        return covering.centres

    def wkt() -> np.ndarray:
        record["wkt"] = covering.wkt.tolist()
        return covering.wkt

    _rebuilt(record, covering.geographic, centres, wkt)
    return record


def unnested(record: Nested, geographic: bool) -> Covering:
    return _rebuilt(
        record,
        geographic,
        lambda: np.frombuffer(base64.b64decode(record["centres"]), "<f8").reshape(-1, 2),
        lambda: np.array(record["wkt"], object),
    )


def _rebuilt(
    record: Nested, geographic: bool, centres: Callable[[], np.ndarray], wkt: Callable[[], np.ndarray]
) -> Covering:
    def coordinate(name: str) -> np.ndarray:
        raise ValueError(
            f"Land cannot cut cells of kind {record['kind']!r}, which depend on {name}. Give land= to the "
            "call that makes those cells."
        )

    described = geographic, record["n_cells"], record["parameters"]
    return stored_kind(record["kind"]).from_record(Record(*described, centres, wkt, coordinate))
