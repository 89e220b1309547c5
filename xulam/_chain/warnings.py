"""The warnings and explanations that every analysis of counts shares."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xulam._chain.estimation import Chain, component_hint
from xulam._chain.numerics.spectrum import TRUSTED
from xulam._messages import warn
from xulam._process.causes import MOST_UNRESOLVED
from xulam._process.warnings import warn_of_observations, warn_of_stuck
from xulam._results.status import DISCONNECTED
from xulam._tracks.scan.resampling import FEWEST_TRAJECTORIES
from xulam._units import as_argument, describe

LEAST_KEPT = 0.9
LEAST_SUPPORT = 0.03


def why_no_pairs(fates: Mapping[str, float], spacing: float, lag: float, has_units: bool) -> str:
    """Explain why all the counts are zero, from the number of observations with each fate."""
    if not fates or fates["paired"]:
        return "The counts hold no pair, so there is no chain. Check the lag, the domain and any groups."
    if fates["outside"]:
        return (
            f"No position of any pair is in the domain: all {fates['outside']:,.0f} pairs lie outside it. "
            "Check the domain or the polygons, and that longitude and latitude are not swapped."
        )
    if not fates["unpaired"]:
        return (
            f"None of the {fates['missing']:,.0f} observations has a position and a time and passes where=, "
            "so there is no pair. Check where=, and that position= and time= name the right variables."
        )
    found = f"No two observations of one trajectory are {describe(lag, has_units=has_units)} apart."
    if not spacing > 0:
        return f"{found} No trajectory has two observations: check that trajectory= names the id of a track."
    return f"{found} They are typically {describe(spacing, has_units=has_units)} apart" + _other_lag(
        lag, spacing, has_units
    )


def _other_lag(lag: float, spacing: float, has_units: bool) -> str:
    nearest = max(round(lag / spacing), 1) * spacing
    mismatch = abs(nearest - lag)
    if mismatch <= lag / 10_000:
        shorter = f"try a shorter lag, such as lag={as_argument(spacing, has_units=has_units)}, "
        tolerance = as_argument(spacing / 2, has_units=has_units)
        return (
            ", so the tracks may be shorter than the lag, cut by max_gap, or irregular: "
            f"{shorter if lag > 1.5 * spacing else ''}allow a mismatch with tolerance={tolerance}, "
            "or loosen max_gap."
        )
    advice = f": try lag={as_argument(nearest, has_units=has_units)}"
    if not math.isclose(float(f"{mismatch * 24:.4g}"), mismatch * 24):
        # The message rounds this value, and a tolerance that is slightly too small gives no pairs.
        mismatch *= 1.0001
    if mismatch < lag:
        advice += f", or allow a mismatch with tolerance={as_argument(mismatch, has_units=has_units)}"
    return advice + "."


def _largest_share(part: xr.Variable, whole: xr.Variable) -> float:
    return float((part / whole.clip(min=1)).values.max())


def warn_of_tallies(counts: xr.Dataset) -> None:
    """Warn of the faults of the data that the tallies of ``transitions`` show."""
    if "lacking" in counts and "fate" in counts.dims and "observations" in counts:
        fates = counts["fate"].isin(["paired", "unpaired", "outside"]).variable
        present = (counts.variables["observations"] * fates).sum("fate")
        lacking = counts.variables["lacking"]
        warn_of_observations(_largest_share(lacking, lacking + present))
    if "n_unmarked" in counts and "n_trajectories" in counts:
        warn_of_stuck(_largest_share(counts.variables["n_unmarked"], counts.variables["n_trajectories"]))
    if "sample" in counts.dims and "n_trajectories" in counts:
        fewest = counts.variables["n_trajectories"].values.min()
        if 0 < fewest < FEWEST_TRAJECTORIES:
            warn(
                f"Only {fewest:.0f} of the trajectories made a pair, so an interval over sample means "
                "little: the bootstrap draws whole trajectories, and so few cannot show how much others "
                f"would differ. Expect it to be too narrow; it takes {FEWEST_TRAJECTORIES} or more."
            )


@dataclass
class ChainReport:
    """The problems found in one member's chain. This is small, so a worker can send it back cheaply."""

    kept: float = 1.0
    disconnected: int = 0
    occupied: int = 0
    advice: str = ""
    only_density: bool = False
    """Whether the cells were dropped only to find a stationary density to start from."""
    unresolved: float = 0.0
    """The share of the mass that an analysis lost in cells from which no pair starts."""
    support: float = 1.0
    """If it is small, the share of the pairs in ``thin_cells``, which hold half of the reactive density."""
    thin_cells: str = ""
    spectrum_error: float = 0.0
    """The relative difference between two computations of the eigenvalues."""

    def note_dropped(self, chain: Chain, *, only_density: bool = False) -> None:
        self.kept, self.advice, self.only_density = (
            chain.pairs_kept,
            component_hint(chain.component),
            only_density,
        )
        self.disconnected = int((chain.status == DISCONNECTED).sum())
        self.occupied = int(np.count_nonzero(chain.status))


def warn_of_chains(reports: Sequence[ChainReport], label: Callable[[int], str]) -> None:
    """Warn once for all members. ``label`` describes a member by its coordinates, given its index."""
    several = len(reports) > 1
    if dropping := sum(report.kept < LEAST_KEPT for report in reports):
        index, worst = min(enumerate(reports), key=lambda item: item[1].kept)
        where = f" at {label(index)}, the worst of {dropping} members" if several else ""
        subject = 'The chain of the "stationary" density' if worst.only_density else "The chain"
        warn(
            f"{subject} drops {1 - worst.kept:.0%} of the pairs{where}, as they touch disconnected cells "
            f"({worst.disconnected:,} of the {worst.occupied:,} that hold data; see status)."
            f"{worst.advice or ' Fewer cells may join them up, or a domain may leave them out.'}"
        )
    if losing := sum(report.unresolved > MOST_UNRESOLVED for report in reports):
        index, worst = max(enumerate(reports), key=lambda item: item[1].unresolved)
        where = f" at {label(index)}, the worst of {losing} members" if several else ""
        warn(
            f"{worst.unresolved:.0%} of the mass reaches cells from which no pair starts{where}. The data "
            "does not say where it goes next, so it counts as having left the domain. Use a shorter lag, or "
            "larger cells. If the tracks that end there have beached, say so "
            "with absorbed=."
        )
    if thin := sum(report.support < LEAST_SUPPORT for report in reports):
        index, worst = min(enumerate(reports), key=lambda item: item[1].support)
        where = f" in {thin} of {len(reports)} members. At {label(index)}," if several else ":"
        warn(
            f"The transition time rests on thin support{where} half of the reactive density lies in cells "
            f"that hold only {100 * worst.support:.2g}% of the pairs, namely "
            f"{worst.thin_cells}. If few tracks leave those cells, the time may be far too long. Compare it "
            "with the median from durations and with larger or Voronoi cells, or "
            "leave them out with avoid=."
        )
    if unsure := sum(report.spectrum_error > TRUSTED for report in reports):
        index, worst = max(enumerate(reports), key=lambda item: item[1].spectrum_error)
        where = f" at {label(index)}, the worst of {unsure} members" if several else ""
        warn(
            f"The eigenvalues cannot be trusted{where}: two computations of them differ by "
            f"{100 * worst.spectrum_error:.3g}%, and the true error may be larger. Nor can the timescales, "
            "periods or basins that come from them. Rounding errors grow like this in a flow that runs one "
            "way through many cells. Use a longer lag, or fewer cells."
        )
