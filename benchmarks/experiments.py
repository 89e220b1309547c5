"""Experiments as they are really run, with open edges, seasons, cohorts, holes, depths and drogues.

Each has about a million daily positions in a basin of 2 x 1, with gusts that last five days. The truth comes
from many more particles, which are released all through the year, and followed until their paths end.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numba
import numpy as np
import xarray as xr
from scipy.signal import lfilter

GYRES, STOMMEL, JET = range(3)
CLOSED, OPEN_EAST, CONCAVE = range(3)
YEAR, YEARS = 365.25, 400
FIRST_DAY = np.datetime64("2001-01-01", "s")


class Ocean(NamedTuple):
    flow: int
    gust: float
    """The standard deviation of each component of a gust, in a day."""
    shape: int = CLOSED
    mixing_cycle: float = 0.0
    current_cycle: float = 0.0
    """The shares by which the gusts and the currents vary through the year."""
    overturning: float = 0.0
    """An eastward speed at the surface, which is westward at depth."""
    weather: float = 0.0
    """The speed of large random eddies, which all particles of one date share."""
    memory: float = 5.0
    """The days for which a gust lasts."""


@numba.njit(cache=True, fastmath=True)
def _current(flow, x, y):
    if flow == GYRES:
        return -0.03 * np.sin(np.pi * x) * np.cos(np.pi * y), 0.03 * np.cos(np.pi * x) * np.sin(np.pi * y)
    if flow == STOMMEL:
        layer = np.exp(-x / 0.15)
        return (
            -0.004 * (1 - x / 2 - layer) * np.pi * np.cos(np.pi * y),
            0.004 * (layer / 0.15 - 0.5) * np.sin(np.pi * y),
        )
    speed = 0.016 * np.exp(-(((y - 0.5 - 0.12 * np.sin(4 * x)) / 0.2) ** 2))
    return speed, speed * 0.48 * np.cos(4 * x)


@numba.njit(cache=True, fastmath=True)
def _step(ocean, state, day, depth, slip, weather, random):
    """Move (x, y, u, v) on by a day. x becomes infinite if the particle crosses an open edge."""
    x, y, u, v = state
    shear, slip = np.exp(-depth / 500), slip + ocean.overturning * (1 - depth / 300)
    phase = np.cos(2 * np.pi * day / YEAR)
    strength, gust = (
        shear * (1 + ocean.current_cycle * phase),
        ocean.gust * (1 + ocean.mixing_cycle * phase),
    )
    east, north = _current(ocean.flow, x, y)
    east, north = _current(ocean.flow, x + strength * east / 2, y + strength * north / 2)
    east, north = strength * east + slip * np.sin(np.pi * x / 2), strength * north
    for mode in range(3 if ocean.weather else 0):
        size, k = ocean.weather * weather[day % len(weather), mode], (0.5, 1.5, 2.5)[mode]
        east -= size * np.sin(k * np.pi * x) * np.cos(np.pi * y)
        north += size * k * np.cos(k * np.pi * x) * np.sin(np.pi * y)
    kept = np.exp(-1 / ocean.memory)
    u = kept * u + np.sqrt(1 - kept**2) * random.standard_normal()
    v = kept * v + np.sqrt(1 - kept**2) * random.standard_normal()
    to_x, to_y = x + east + gust * u, y + north + gust * v
    if (ocean.shape == OPEN_EAST and to_x > 1.9) or (ocean.shape == CONCAVE and _is_beyond(to_x, to_y)):
        return np.inf, y, u, v
    if ocean.shape == CONCAVE and _is_land(to_x, to_y):
        return x, y, -u, -v
    if not 0 <= to_x <= 2:
        to_x, u = 2 - abs(2 - abs(to_x)), -u
    if not 0 <= to_y <= 1:
        to_y, v = 1 - abs(1 - abs(to_y)), -v
    return to_x, to_y, u, v


@numba.njit(cache=True)
def _is_land(x, y):
    return x > 1 and y < 0.45


@numba.njit(cache=True)
def _is_beyond(x, y):
    """One open edge is in the south. The other is a corner that the model lacks, inside its convex hull."""
    return y < 0 or (x < 0.5 and y > 0.7)


@numba.njit(cache=True)
def _tracks(ocean, starts, days, depths, slips, weather, random):
    """``slips`` has the wind's push on each particle on each day of its track."""
    tracks = np.full((2, *slips.shape), np.nan)
    for track in range(len(starts)):
        state = starts[track, 0], starts[track, 1], random.standard_normal(), random.standard_normal()
        for age in range(slips.shape[1]):
            tracks[0, track, age], tracks[1, track, age] = state[0], state[1]
            state = _step(ocean, state, days[track] + age, depths[track], slips[track, age], weather, random)
            if state[0] > 2:
                break
    return tracks


@numba.njit(cache=True, nogil=True)
def _crossings(ocean, boxes, starts, days, depths, slip, n_days, weather, random):
    """The durations of the paths that leave the source within ``n_days`` of a release."""
    durations = []
    for track in range(len(starts)):
        state = starts[track, 0], starts[track, 1], random.standard_normal(), random.standard_normal()
        age, left = 0, -1
        while state[0] <= 2 and (age < n_days or 0 <= left < n_days):
            for number, (west, east, south, north) in enumerate(boxes):
                if west <= state[0] <= east and south <= state[1] <= north:
                    if number == 1 and left >= 0:
                        durations.append(age - left)
                    left = age if number == 0 else -1
            state, age = _step(ocean, state, days[track] + age, depths[track], slip, weather, random), age + 1
    return np.array(durations)


@cache
def _weather() -> np.ndarray:
    """The amplitudes of three eddies on each day. They have a memory of a month."""
    kept = np.exp(-1 / 30)
    noise = np.random.default_rng(0).standard_normal((int(YEARS * YEAR), 3))
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise, axis=0)


Random = np.random.Generator


def all_year(n: int, random: Random) -> np.ndarray:
    return random.integers(int(200 * YEAR), size=n)


def in_winter(share: float) -> Callable[[int, Random], np.ndarray]:
    def days(n: int, random: Random) -> np.ndarray:
        winter = (YEAR * random.integers(1, 10, n) + random.uniform(-31, 59, n)).astype(int)
        others = (YEAR * random.integers(1, 10, n) + random.uniform(59, 334, n)).astype(int)
        return np.where(random.random(n) < share, winter, others)

    return days


def in_cohorts(n: int, random: Random) -> np.ndarray:
    return all_year(30, random)[np.arange(n) % 30]


def at_once(n: int, random: Random) -> np.ndarray:
    return np.zeros(n, int)


@dataclass(frozen=True)
class Experiment:
    ocean: Ocean
    boxes: tuple
    """The west, east, south and north of the source and of the target."""
    n_days: int
    dates: Callable[[int, Random], np.ndarray] = at_once
    """The day of each release. Tracks that are released at once have no dates."""
    seeded: tuple = (0, 2, 0, 1)
    depths: tuple = ()
    """The depths in metres. The current falls off over 500 m, and an overturning turns round at 300 m."""
    slip: float = 0.0
    """The wind's push on a drifter that has lost its drogue, which happens after 100 days on average."""
    damage: Callable[[xr.Dataset, Random], xr.Dataset] | None = None
    where: Callable[[xr.Dataset], xr.DataArray] | None = field(default=None, compare=False)
    true_slip: float = 0.0

    @property
    def ends(self) -> list[dict]:
        if self.ocean.shape == CONCAVE:
            return [{"lon": _lon(np.array(box[:2])), "lat": _lat(np.array(box[2:]))} for box in self.boxes]
        return [{"x": box[:2], "y": box[2:]} for box in self.boxes]

    def releases(self, n: int, random: Random) -> tuple[np.ndarray, np.ndarray]:
        """The place and the depth of each particle."""
        starts = random.uniform(self.seeded[::2], self.seeded[1::2], (2 * n, 2))
        if self.ocean.shape == CONCAVE:
            starts = starts[[not (_is_land(*place) or _is_beyond(*place)) for place in starts]]
        elif self.ocean.shape == OPEN_EAST:
            starts = starts[starts[:, 0] < 1.9]
        depths = random.choice(np.ravel(self.depths or 0), n).astype(float)
        return starts[:n], depths

    def tracks(self, seed: int, positions: int = 1_000_000) -> xr.Dataset:
        random, n = np.random.default_rng([self.ocean.flow, seed]), positions // self.n_days
        (starts, depths), days = self.releases(n, random), self.dates(n, random)
        drogued = np.arange(self.n_days) < random.exponential(100, (n, 1))
        x, y = _tracks(self.ocean, starts, days, depths, self.slip * ~drogued, _weather(), random)
        dims, ages = ("trajectory", "obs"), np.arange(self.n_days)
        place = {"lon": _lon(x), "lat": _lat(y)} if self.ocean.shape == CONCAVE else {"x": x, "y": y}
        ds = xr.Dataset({name: (dims, values) for name, values in place.items()})
        if self.dates is at_once:
            ds["time"] = "obs", ages, {"units": "days"}
        else:
            ds["time"] = dims, FIRST_DAY + (days[:, None] + ages).astype("m8[D]")
        if self.depths:
            ds["z"] = dims, np.repeat(depths[:, None], self.n_days, axis=1), {"units": "m"}
        if self.slip:
            ds["drogue_status"] = dims, drogued
        return ds if self.damage is None else self.damage(ds, random)

    def truth(self) -> tuple[float, float]:
        """The mean duration of the paths in days, and its standard error."""
        return _truth(
            Experiment(self.ocean, self.boxes, self.n_days, all_year, self.seeded, self.depths),
            self.true_slip,
        )


@cache
def _truth(ideal: Experiment, slip: float, paths: int = 20_000) -> tuple[float, float]:
    random, found = np.random.default_rng(2**32), np.empty(0)
    boxes = tuple(tuple(map(float, box)) for box in ideal.boxes)
    while found.size < paths:
        (starts, depths), days = ideal.releases(20_000, random), all_year(20_000, random)
        more = _crossings(ideal.ocean, boxes, starts, days, depths, slip, ideal.n_days, _weather(), random)
        found = np.append(found, more)
    return found.mean(), found.std() / np.sqrt(found.size)


def _lon(x: np.ndarray) -> np.ndarray:
    """The concave basin is laid over the Bay of Biscay, so that its land is the corner of Spain."""
    return -16 + 7 * x


def _lat(y: np.ndarray) -> np.ndarray:
    return 40 + 8 * y


def _without(ds: xr.Dataset, lost: np.ndarray) -> xr.Dataset:
    return ds.assign({name: ds[name].where(~lost) for name in ("x", "y", "lon", "lat") if name in ds})


def with_holes(ds: xr.Dataset, random: Random) -> xr.Dataset:
    """Each track has one hole of 20 to 60 days."""
    n, n_days = ds.x.shape
    length = random.integers(20, 61, (n, 1))
    first, ages = random.integers(1, n_days - length), np.arange(n_days)
    return _without(ds, (ages >= first) & (ages < first + length))


def with_failures(ds: xr.Dataset, random: Random) -> xr.Dataset:
    """Instruments fail at 0.3% a day, and ten times as often in the middle of the basin."""
    hazard = np.where((abs(ds.x - 1) < 0.25) & (ds.y < 0.6), 0.03, 0.003)
    return _without(ds, np.cumsum(random.random(hazard.shape) < hazard, axis=1) > 0)


def with_lifetimes(ds: xr.Dataset, random: Random) -> xr.Dataset:
    """Instruments fail at 0.5% a day everywhere."""
    shape = ds.sizes["trajectory"], ds.sizes["obs"]
    return _without(ds, np.cumsum(random.random(shape) < 0.005, axis=1) > 0)


def with_irregular_times(ds: xr.Dataset, random: Random) -> xr.Dataset:
    return _without(ds, random.random(ds.x.shape) < 0.4)


def in_summer(ds: xr.Dataset) -> xr.DataArray:
    return ds.time.dt.month.isin([5, 6, 7, 8, 9])
