"""The arguments of `cover` for states other than a place: ``scale``, ``levels`` and their domain."""

from collections.abc import Mapping

import numpy as np

from xulam._cells.geometry.longitudes import seam_of
from xulam._cells.geometry.places import parse_ranges
from xulam._cells.space import Space
from xulam._cells.survey.passes import Positions
from xulam._results.names import COVERED
from xulam._tracks.detection.variables import check_exists
from xulam._tracks.stream import Stream

Edges = dict[str, np.ndarray]


def parse_space(positions: Positions, scale: object, domain: object) -> Space:
    names, geographic = tuple(positions.named), positions.geographic
    if "id" in names:
        raise ValueError("A variable of the position is called 'id', and cell_id is taken. Rename it.")
    if domain is not None and not isinstance(domain, Mapping):
        raise TypeError(
            f"For cells in {', '.join(names)}, the domain is a dict that bounds any of them, as in "
            f"{{{names[0]!r}: (low, high)}}, not a {type(domain).__name__}. For a polygon with depths, give "
            "levels= and leave the position as it is."
        )
    ranges = {} if domain is None else parse_ranges(domain, names, geographic, "domain")
    if flat := [name for name, (low, high) in ranges.items() if low == high]:
        raise ValueError(f"The domain has a single value of {flat[0]}. Give a pair (low, high).")
    scales, seam = _scales(scale, names), -180.0
    if geographic:
        seam = seam_of(*ranges[names[0]]) if names[0] in ranges else positions.bounding_box().seam
    bounds = tuple(ranges.get(name, (-np.inf, np.inf)) for name in names)
    return Space(names, geographic, scales, bounds, float(seam))


def _scales(scale: object, names: tuple[str, ...]) -> tuple[float, ...]:
    if isinstance(scale, Mapping) and (unknown := [key for key in scale if key not in names]):
        raise ValueError(f"scale has the key {unknown[0]!r}, but the variables are {list(names)}.")
    given = [scale.get(name, 1) for name in names] if isinstance(scale, Mapping) else scale
    values = _numbers([1] * len(names) if scale is None else given)
    if values is None or values.shape != (len(names),):
        raise TypeError(
            f"scale={scale!r:.60} is not one number for each of {', '.join(names)}. Give them in that order, "
            f"or some of them by name, as in scale={{{names[-1]!r}: 100}}."
        )
    if not ((values > 0) & (values < np.inf)).all():
        raise ValueError(
            f"scale={scale!r:.60} must hold positive, finite numbers, as each variable is divided by one."
        )
    return tuple(values.tolist())


def _numbers(given: object) -> np.ndarray | None:
    try:
        values = np.asarray(given)
    except ValueError:
        return None
    return np.atleast_1d(values).astype(float) if values.dtype.kind in "iuf" else None


def parse_levels(levels: object, stream: Stream) -> Edges:
    """The rising edges of the layers of each variable."""
    if levels is None:
        return {}
    if not isinstance(levels, Mapping) or not all(isinstance(name, str) for name in levels):
        raise TypeError(
            f'levels takes the edges of the layers by variable, as in levels={{"z": [0, 200, 600]}}, not '
            f"{levels!r:.60}."
        )
    found = {}
    for name, given in levels.items():
        check_level_variable(stream, name, "levels")
        if name in stream.layout.position or f"cell_{name}" in COVERED:
            raise ValueError(
                f"levels names {name!r}, but cell_{name} is taken, or that is part of the position already. "
                f"Give it another name, as in ds.assign(band=ds[{name!r}])."
            )
        edges = _numbers(given)
        if edges is None or edges.ndim != 1 or edges.size < 2:
            raise TypeError(
                f"levels has {name}={given!r:.60}. Give two or more edges: [0, 200, 600] makes two layers."
            )
        edges = edges[::-1].copy() if edges[0] > edges[-1] else edges
        if not (edges[1:] > edges[:-1]).all() or not np.isfinite(edges).any():
            raise ValueError(f"The edges {name}={given!r:.60} must be distinct numbers, in order. Sort them.")
        found[name] = edges + 0.0
    return found


def check_level_variable(stream: Stream, name: str, argument: str) -> None:
    """Refuse a variable that does not give each observation a number."""
    check_exists(stream.ds, name, argument)
    if (dtype := stream.aligned(name, f"{name!r} of {argument}").dtype).kind not in "fiub":
        raise TypeError(f"{argument} needs numbers, but {name!r} holds {dtype}. Convert it to numbers first.")
