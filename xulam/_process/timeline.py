"""Round durations to whole steps, and build a common time axis for members with different lags."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xulam._linalg.arrays import Labels, Vector
from xulam._process.ensemble import Ensemble, Results
from xulam._process.process import Process
from xulam._units import as_argument, describe

MOST_STEPS = 1_000_000
MOST_WORK = 10**12
"""The limit on steps times cells times the columns that are moved. It takes some hours."""


def whole_steps(
    ensemble: Ensemble[Process], days: float, name: str, *, may_vanish: bool = False
) -> dict[float, int]:
    """For each lag, the duration rounded to the nearest number of steps. Halves are rounded up."""
    steps = {}
    for lag in map(float, np.unique(ensemble.lags)):
        exact = days / lag
        words = (describe(value, has_units=ensemble.has_units) for value in (days, lag))
        found = "{} is {}, and the lag is {}".format(name, *words)
        if exact > MOST_STEPS:
            raise ValueError(
                f"{found}: {exact:,.0f} steps, and the limit is {MOST_STEPS:,} steps. "
                "Shorten it, or count with a longer lag."
            )
        steps[lag] = math.floor(exact + 0.5 + 1e-9)
        if days and not steps[lag] and not may_vanish:
            raise ValueError(
                f"{found}, so it rounds to no step at all. "
                f"Try {as_argument(lag, has_units=ensemble.has_units)} or more, or count with a shorter lag."
            )
    return steps


def check_work(ensemble: Ensemble[Process], steps: int, columns: int, advice: str) -> None:
    """Refuse to move so many columns, such as sources, for so many steps if that would take too long."""
    if steps * columns * ensemble.n_cells > MOST_WORK:
        raise ValueError(
            f"That needs {steps * columns:,} steps in all, on {ensemble.n_cells:,} cells. The limit is "
            f"{MOST_WORK:.0e} steps times cells. {advice}"
        )


def kept_steps(lag: float, last: int, every: float | None) -> Labels:
    """The steps from 0 to ``last`` at intervals of ``every``, which is rounded to whole steps."""
    stride = 1 if every is None else math.floor(min(every / lag, last + 1) + 0.5 + 1e-9)
    return np.arange(0, last + 1, max(stride, 1))


def by_lag(
    ensemble: Ensemble[Process],
    value: Callable[[float], ArrayLike],
    dims: Sequence[str],
    attrs: Mapping[str, str],
) -> xr.Variable:
    """A coordinate that depends only on the lag. It has the lag's dimensions, followed by ``dims``."""
    lags = xr.Variable(ensemble.dims, ensemble.lags.reshape(ensemble.shape))
    lags = lags.isel({dim: 0 for dim in ensemble.dims if dim not in ensemble.lag_dims})
    values = np.array([value(lag) for lag in lags.values.ravel()])
    return xr.Variable((*lags.dims, *dims), values.reshape(lags.shape + values.shape[1:]), attrs)


def rounded(ensemble: Ensemble[Process], steps: Mapping[float, int], long_name: str) -> xr.Variable:
    """A duration after it was rounded to whole steps, as a coordinate."""
    attrs = {"long_name": long_name, "units": ensemble.time_units}
    return by_lag(ensemble, lambda lag: steps[lag] * lag, (), attrs)


class Timeline:
    """The union of the times that the members keep. A member holds NaN at the times it does not keep."""

    def __init__(self, ensemble: Ensemble[Process], dim: str, steps: Mapping[float, Labels]) -> None:
        self.ensemble, self.dim, self.steps = ensemble, dim, steps
        times = np.concatenate([kept * lag for lag, kept in steps.items()])
        # Round first, because 3 * 0.1 and 0.3 are the same time but different floats.
        _, first, where = np.unique(np.round(times / min(steps), 6), return_index=True, return_inverse=True)
        self.times: Vector = times[first].astype(float)
        parts = np.split(where, np.cumsum([len(kept) for kept in steps.values()])[:-1])
        self.positions = dict(zip(steps, parts, strict=True))
        """For each lag, the index in ``times`` of each step that it keeps."""

    def check_size(self, variables: int, sources: Mapping[Hashable, int] | None = None) -> None:
        """Refuse a result with this many (time, cell) variables if it would be too large for memory."""
        spacing = max(self.times[-1] / 10, 2 * max(self.steps))
        every = as_argument(
            math.ceil(spacing / max(self.steps)) * max(self.steps), has_units=self.ensemble.has_units
        )
        sources = sources or {}
        fewer = f"labels along {' or '.join(map(str, sources))}" if sources else "members"
        self.ensemble.check_size(
            (variables, *sources.values(), len(self.times), self.ensemble.n_cells),
            f"Keep fewer of its {len(self.times):,} times, as with every={every}, or select fewer {fewer}.",
        )

    def coord(self, long_name: str) -> xr.Variable:
        return xr.Variable(self.dim, self.times, {"long_name": long_name, "units": self.ensemble.time_units})

    def variable(self, results: Results, name: str, long_name: str, units: str = "1") -> xr.Variable:
        """Stack ``result[name]`` over the members, on the common time axis.

        The array has a row for each kept step. If it has columns, they are the cells in ``result["active"]``.
        It is removed from ``result`` once it has been copied.
        """
        ensemble = self.ensemble
        per_cell = next(result[name].ndim == 2 for result in results if result is not None)
        shape = (len(self.times), ensemble.n_cells) if per_cell else (len(self.times),)
        values = np.full((ensemble.size, *shape), np.nan)
        for index, result in enumerate(results):
            if result is not None:
                rows = self.positions[ensemble.lags[index]]
                values[index][np.ix_(rows, result["active"]) if per_cell else rows] = result.pop(name)
        dims = (*ensemble.dims, self.dim, "cell") if per_cell else (*ensemble.dims, self.dim)
        return xr.Variable(
            dims, values.reshape(ensemble.shape + shape), {"long_name": long_name, "units": units}
        )
