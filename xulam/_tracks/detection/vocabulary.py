"""The names that data providers use for positions, times and ids, as normalised by `normal`."""

import re
from collections.abc import Hashable, Iterable
from functools import lru_cache

LONGITUDE = ("lon", "longitude", "long", "lng", "lons", "longitudes", "lon360", "lon_360", "lon_deg")
LATITUDE = ("lat", "latitude", "lats", "latitudes", "lat_deg")
X = ("x", "easting", "xpos", "x_position", "position_x")
Y = ("y", "northing", "ypos", "y_position", "position_y")
TIME = (
    *("time", "datetime", "date_time", "timestamp", "time_stamp", "time_utc", "datetime_utc", "date_utc"),
    *("times", "t", "date", "juld"),
)
UNIX_TIME = ("epoch", "unix", "unixtime", "posix")

# Names such as "drifter_id" rank above a plain "id". If a table has both, "id" may only number the rows.
_THINGS = ("trajectory", "traj", "track", "particle", "drifter", "buoy", "float")
TRAJECTORY_RANKS = (
    tuple(thing + end for thing in _THINGS for end in ("", "_id", "id", "_ids", "_index")),
    ("id", "ids", "pid"),
    (
        *(thing + end for thing in (*_THINGS, "platform") for end in ("_number", "_no", "_name", "_names")),
        *("platform", "platform_id", "platform_code", "wmo", "wmo_id", "name"),
    ),
)
TRAJECTORY = tuple(name for rank in TRAJECTORY_RANKS for name in rank)
ONE_PLATFORM = (*TRAJECTORY_RANKS[0], *TRAJECTORY_RANKS[1], "platform_number", "wmo", "wmo_id")
"""Names that cannot describe a fleet. If such a variable has one value, there is only one track."""

# These are ids only as columns of a table. A tag may be moved to another animal, so the animal ranks first.
DEVICE = (
    *(thing + end for thing in ("device", "instrument") for end in ("", "_id", "id", "_name")),
    *("tag_id", "tagid", "ptt", "imei"),
)
CARRIER_RANKS = (
    ("individual_local_identifier",),
    tuple(thing + end for thing in ("individual", "animal") for end in ("", "_id", "id", "_name")),
    ("deploy_id", "deployid", "deployment_id", "deploymentid"),
    ("tag_local_identifier",),
    DEVICE,
)
RELEASE = ("spill_num",)
"""Names of a number that belongs to the id, because each release numbers its particles anew."""

TRAJECTORY_DIMENSION = (*TRAJECTORY, *(thing + "s" for thing in _THINGS), "trajectories", "ntraj", "n_traj")
OBSERVATION_COUNTER = ("obs", "observation", "observations", "nobs", "step", "steps", "timestep")
OBSERVATION_DIMENSION = (*TIME, *OBSERVATION_COUNTER)
ROW_SIZE = ("rowsize", "row_size", "rowsizes", "row_sizes", "particle_count")
ROW_COUNT = (*ROW_SIZE, "count", "counts", "nobs", "n_obs", "num_obs", "length", "lengths")
"""Names that suggest a ragged array, although some are too vague to be used as its row sizes."""


def normal(name: Hashable) -> str:
    """Normalise a name to lower case with underscores and no unit: ``Lon (deg E)`` gives ``lon``."""
    bare = re.sub(r"[(\[].*", "", str(name)).strip().lower()
    return re.sub(r"[\s.\-/]+", "_", bare)


@lru_cache(maxsize=4096)
def words(name: Hashable) -> tuple[str, ...]:
    """Split a name into its words, in lower case: ``decimalLatitude (N)`` gives decimal, latitude and n."""
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower()))


_AXES = {
    "longitude": {"lon", "long", "lng", "longitude", "longitud", "londd", "lons", "longitudes", "lon360"},
    "latitude": {"lat", "latitude", "latitud", "latdd", "lats", "latitudes"},
}
_ABOUT_A_POSITION = {"err", "error", "std", "stddev", "sigma", "qc", "flag", "uncertainty", "accuracy"}
_PLAIN_WORDS = {
    *("location", "position", "pos", "gps", "fix", "wgs84", "decimal", "dec", "d", "dd", "deg", "degree"),
    *("degrees", "e", "n", "east", "north"),
}


def axis_of(name: Hashable) -> str | None:
    """Return "longitude" or "latitude" if a word of the name says so, as in ``deploy_lon``."""
    found = [axis for axis, spellings in _AXES.items() if spellings & set(words(name))]
    return found[0] if len(found) == 1 else None


def plain_axis_of(name: Hashable) -> str | None:
    """Like `axis_of`, if no other word suggests a different position: ``location-long`` or ``gps_lat``."""
    axis = axis_of(name)
    return axis if axis and set(words(name)) <= _AXES[axis] | _PLAIN_WORDS else None


def with_affixes(names: Iterable[Hashable]) -> list[Hashable]:
    """The longitudes and latitudes that share a prefix or a suffix, as ``traj_lon`` and ``traj_lat`` do."""
    affixes = {
        name: (axis, tuple(word for word in words(name) if word not in _AXES[axis]))
        for name in names
        if (axis := axis_of(name)) and not describes_a_position(name)
    }
    known = set(affixes.values())
    return [name for name, (_, rest) in affixes.items() if all((axis, rest) in known for axis in _AXES)]


def describes_a_position(name: Hashable) -> bool:
    """Whether it is such as an error bar. NOAA's archive gives those the same units as the position."""
    return not _ABOUT_A_POSITION.isdisjoint(normal(name).split("_"))


def says_id(name: Hashable) -> bool:
    """Whether the name is ``id`` with a prefix or a suffix, as in ``floe_id`` or ``Asset Id``."""
    return "id" in words(name) and not cannot_be_an_id(name)


def says_time(name: Hashable) -> bool:
    """Whether the name is ``time`` or the like with a prefix or a suffix, as in ``traj_time``."""
    return not {"time", "datetime", "timestamp", *UNIX_TIME}.isdisjoint(words(name))


def says_trajectories(dim: Hashable) -> bool:
    """Whether a dimension is named after the things that move, as ``particle_dim`` is."""
    return any(word.removesuffix("s") in _THINGS for word in words(dim)) and not says_time(dim)


def counts_particles(name: Hashable) -> bool:
    """Whether it is the number of particles at each time: ``particle_count``, or ``particles_per_step``."""
    found = set(words(name))
    return normal(name) == "particle_count" or (
        {"particles", "per"} <= found and bool({"time", "step"} & found)
    )


def is_hemisphere(name: Hashable) -> bool:
    """Whether the name is that of a column of N and S, or of E and W."""
    found = words(name)
    if re.fullmatch(
        r"(lat(itude)?|long?(itude)?)?(ns|sn|ew|we|northsouth|eastwest)(indicator)?", "".join(found)
    ):
        return True
    marks = {"dir", "direction", "ref", "sign", "h"} if axis_of(name) else set()
    return not marks.union(("hem", "hemi", "hemis", "hemisphere")).isdisjoint(found)


def extends(name: Hashable, start: Hashable) -> bool:
    """Whether a name is another with one more word, as ``lat_hem`` is ``lat``."""
    return words(name)[:-1] == words(start)


_NOT_ID_WORDS = {
    *("cycle", "profile", "message", "msg", "row", "obs"),
    *("qc", "quality", "flag", "status", "accuracy", "satellites"),
    *("year", "yyyy", "yy", "yr", "month", "mm", "day", "dd", "doy", "hour", "hh", "minute", "min", "second"),
}


_MEASURED = re.compile(
    r"z|depth|alt(itude)?|pres(sure)?|temp(erature)?|sst|sal(t|inity)?|speed|heading|course|drogued?|sats"
    r"|bat(t|tery)?|volt(s|age)?"
)
_OF_TIME = re.compile(
    r"(time|date|epoch|zeit).*|.*(time|stamp|zeit)|utc|gmt|unix|posix|when|elapsed|age|m?jd|julian|doy|[jy]day"
    r"|(year|month|week|day|hour|hr|minute|second|sec)s?|datum|fecha|hora|tiempo|heure|tijd|tid|dato"
)


def is_measured(name: Hashable) -> bool:
    """Whether the name is that of something that a platform measures, which may change in a few steps."""
    return any(map(_MEASURED.fullmatch, words(name)))


def suggests_time(name: Hashable) -> bool:
    """Whether a word of the name is about time, as in ``Epoch Time``. A unit such as m/sec is not."""
    return any(map(_OF_TIME.fullmatch, words(re.sub(r"(/|[ _]per[ _])\w+", "", str(name)))))


def cannot_be_a_time(name: Hashable) -> bool:
    """Whether the name is that of an id, a position or a count of particles."""
    return normal(name) in (*TRAJECTORY, *X, *Y, *LONGITUDE, *LATITUDE) or counts_particles(name)


def cannot_be_an_id(name: Hashable) -> bool:
    """Whether the name is that of something that changes along a track, such as a counter or a flag."""
    return bool(_NOT_ID_WORDS & set(words(name))) or is_hemisphere(name) or normal(name) == "measurement_code"
