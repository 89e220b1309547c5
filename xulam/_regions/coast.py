"""The ``coast`` of ``with_loss``, which is a region or the water within some distance of land."""

import math
import re
from itertools import pairwise

import numpy as np
import shapely

from xulam._cells.land.shores import BuiltInCoastline
from xulam._regions.cells import Cells
from xulam._regions.region import Region
from xulam._units import KILOMETRES_PER_DEGREE, is_number

_DISTANCE = re.compile(r"\s*(\d+\.?\d*)\s*(km|m)\s*")
_FURTHEST = 1000
_BAND = 2.0
"""Land is widened in bands of so many degrees of latitude, each with the scale of its middle."""


def check_beaching(beaching_time: object, coast: object) -> None:
    if (beaching_time is None) != (coast is None):
        raise ValueError(
            'beaching_time and coast go together. For example, with_loss(beaching_time="10D", coast="20 km") '
            "beaches mass after 10 days on average within 20 km of land."
        )


def kilometres_of(coast: object, geographic: bool) -> float | None:
    """The distance that a number of km or text such as "500 m" gives, or None for anything else."""
    if isinstance(coast, str) and (found := _DISTANCE.fullmatch(coast)):
        coast = float(found[1]) / (1 if found[2] == "km" else 1000)
    if not is_number(coast):
        return None
    if not geographic:
        raise ValueError("A distance from land needs longitudes and latitudes. Give the coast as a region.")
    if not 0 < float(coast) <= _FURTHEST:
        raise ValueError(
            f"coast={coast} is not a distance from 0 to {_FURTHEST:,} km. A number is read as km."
        )
    return float(coast)


def coast_of(coast: object, cells: Cells) -> Region:
    if (kilometres := kilometres_of(coast, cells.plan.geographic)) is None:
        return cells.parse(coast, "coast")
    polygons, reach = cells.plan.polygons, kilometres / KILOMETRES_PER_DEGREE
    west, south, east, north = shapely.total_bounds(polygons)
    margin = reach / math.cos(math.radians(min(max(abs(south), abs(north)), 85)))
    around = shapely.box(west - margin, south - reach, east + margin, north + reach)
    # The cells themselves decide how fine the coastline is.
    land, strips = BuiltInCoastline().near(np.append(polygons, around)).polygons, []
    edges = np.linspace(south, north, math.ceil((north - south) / _BAND) + 1)
    tree = shapely.STRtree(land)
    for low, high in pairwise(edges):
        window = shapely.box(west - margin, low - reach, east + margin, high + reach)
        near = shapely.intersection(land[tree.query(window)], window)
        scale = np.array([math.cos(math.radians((low + high) / 2)), 1])
        wide = shapely.buffer(shapely.transform(near, scale.__mul__), reach, quad_segs=4)
        wide = shapely.make_valid(shapely.transform(wide, scale.__rtruediv__))
        strips.extend(shapely.intersection(wide, shapely.box(west, low, east, high)))
    if not shapely.area(strip := shapely.union_all(strips)):
        raise ValueError(
            f"No land lies within {kilometres:g} km of the cells, so nothing would beach. Give the coast as "
            "a region."
        )
    return Region("coast", True, shapely.segmentize(strip, 30))
