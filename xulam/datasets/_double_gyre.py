"""The double gyre of Shadden, Lekien and Marsden (2005), with noise."""

import numpy as np
import xarray as xr

from xulam._arguments import random_seed, whole_number
from xulam._memory import check_memory
from xulam._units import DAYS_PER_YEAR, is_number

_PEAK_SPEED = 0.05  # per day: one turn near a gyre's centre takes 40 days
_NOISE = 0.02  # standard deviation of the random displacement in one day
_WALLS = np.array([[2.0], [1.0]])


def double_gyre(
    n_trajectories: int = 1000, n_steps: int = 365, *, seed: int = 0, sway: float = 0.0
) -> xr.Dataset:
    """Simulate particles in two gyres, as small test data that needs no download.

    The basin runs from 0 to 2 in x and from 0 to 1 in y, and its walls reflect the particles. The western
    gyre turns clockwise around (0.5, 0.5), and the eastern gyre turns anticlockwise around (1.5, 0.5).
    Random noise lets the particles cross from one gyre to the other.

    Parameters
    ----------
    n_trajectories : int, default 1000
        The number of particles. They start on 1 January 2001, at random places all over the basin.
    n_steps : int, default 365
        The number of positions of each particle, one for each day.
    seed : int, default 0
        The random seed for the starting places and the noise. The same seed gives the same tracks.
    sway : float, default 0.0
        How much the flow changes through the year, from 0 (a steady flow) to 0.5. The border between
        the gyres moves about this far to the east in April, and to the west in October.

    Returns
    -------
    xarray.Dataset
        The trajectories, in memory and ready for ``cover``.

        ``x(trajectory, obs)``, ``y(trajectory, obs)``
            The positions. They lie on a plane and have no units.
        ``time(obs)``
            A coordinate with the date of each observation.

    See Also
    --------
    gdp : Real drifters in the ocean.
    xarray.Dataset.ulam.cover : Cover the trajectories with cells. This is the next step.

    Notes
    -----
    The flow is the double gyre of Shadden and others (2005). With the time t in days, its velocity is::

        u = -0.05 sin(pi f) cos(pi y)
        v = 0.05 cos(pi f) sin(pi y) df/dx
        f = x + sway sin(2 pi t / 365.25) x (x - 2)

    One turn near the centre of a gyre takes 40 days. Each day, a particle takes one fourth-order
    Runge-Kutta step, and then a random step in x and in y. The random steps are normally distributed,
    with a standard deviation of 0.02.

    References
    ----------
    Shadden, Lekien and Marsden (2005). Definition and properties of Lagrangian coherent structures from
    finite-time Lyapunov exponents in two-dimensional aperiodic flows. Physica D 212, 271-304.

    Examples
    --------
    >>> import xulam
    >>> tracks = xulam.datasets.double_gyre(200, 200)
    >>> dict(tracks.sizes)
    {'trajectory': 200, 'obs': 200}

    This many particles end in another half of the basin than the one in which they started:

    >>> in_east = tracks.x > 1
    >>> int((in_east.isel(obs=0) != in_east.isel(obs=-1)).sum())
    59
    """
    n_trajectories, n_steps = whole_number(n_trajectories, "n_trajectories"), whole_number(n_steps, "n_steps")
    _check(n_trajectories, n_steps, sway)
    random = np.random.default_rng(random_seed(seed) if is_number(seed) else seed)
    tracks = np.empty((2, n_trajectories, n_steps))
    position = random.random((2, n_trajectories)) * _WALLS
    for day in range(n_steps):
        tracks[..., day] = position
        position = _advect(position, day, sway) + random.normal(0, _NOISE, position.shape)
        position = _WALLS - np.abs(_WALLS - np.abs(position))
    time = np.datetime64("2001-01-01", "s") + np.arange(n_steps) * np.timedelta64(1, "D")
    return xr.Dataset(
        {
            name: (("trajectory", "obs"), values, {"long_name": f"{name} position", "units": "1"})
            for name, values in zip("xy", tracks, strict=True)
        },
        coords={
            "trajectory": ("trajectory", np.arange(n_trajectories), {"cf_role": "trajectory_id"}),
            "time": ("obs", time, {"standard_name": "time"} | ({} if sway else {"seasons": "none"})),
        },
        attrs={"title": "Noisy double gyre", "featureType": "trajectory"},
    )


def _check(n_trajectories: int, n_steps: int, sway: float) -> None:
    check_memory(
        16 * n_trajectories * n_steps,
        f"Simulating {n_trajectories:,} trajectories of {n_steps:,} steps",
        "Make several smaller sets with different seeds.",
    )
    if not 0 <= sway <= 0.5:
        raise ValueError(f"sway must be from 0 (a steady flow) to 0.5, not {sway!r}.")


def _advect(position: np.ndarray, day: int, sway: float) -> np.ndarray:
    """One fourth-order Runge-Kutta step of a day."""
    k1 = _velocity(position, day, sway)
    k2 = _velocity(position + k1 / 2, day + 0.5, sway)
    k3 = _velocity(position + k2 / 2, day + 0.5, sway)
    k4 = _velocity(position + k3, day + 1, sway)
    return position + (k1 + 2 * k2 + 2 * k3 + k4) / 6


def _velocity(position: np.ndarray, day: float, sway: float) -> np.ndarray:
    """The flow of the stream function sin(pi f) sin(pi y), where f = x + a x (x - 2)."""
    x, y = position
    a = sway * np.sin(2 * np.pi * day / DAYS_PER_YEAR)
    across, up = np.pi * (x + a * x * (x - 2)), np.pi * y
    u = -np.sin(across) * np.cos(up)
    v = np.cos(across) * np.sin(up) * (1 + 2 * a * (x - 1))
    return _PEAK_SPEED * np.stack([u, v])
