"""``covered.ulam.transitions``: the lazy, labelled counts."""

import math
import operator
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from dask.typing import Key
from numpy.typing import DTypeLike

from xulam._arguments import as_list, is_list
from xulam._cells.coordinates import cells_of
from xulam._cells.covered_tracks import Tracks
from xulam._chain.counting import unpack
from xulam._chain.counting.counter import PairCounter, with_identities
from xulam._chain.counting.options import make_pairing
from xulam._chain.counting.rules import Rules
from xulam._chain.counting.tally import FEWER, Tally
from xulam._chain.counts.variables import counts_dataset
from xulam._chain.counts.with_loss import with_loss_of_tracks
from xulam._memory import check_memory
from xulam._process.track_loss import TrackLoss
from xulam._results.matrices import Array, use_sparse
from xulam._results.names import COUNTS, refuse_clash
from xulam._tracks.clock import Clock
from xulam._tracks.groups import Groups, make_groups
from xulam._tracks.lags import lag_labels, sample_labels
from xulam._tracks.options import TrackOptions
from xulam._tracks.scan.resampling import bootstrap
from xulam._tracks.stream import Stream
from xulam._tracks.survey.beside import scan_with_survey
from xulam.typing import Duration


def transitions(
    covered: xr.Dataset,
    lag: Duration | Sequence[Duration],
    options: TrackOptions,
    *,
    tolerance: Duration | None,
    by: xr.DataArray | str | None,
    groups: Sequence[Hashable] | None,
    resample: int | None,
    seed: int,
    sparse: bool | None,
) -> xr.Dataset:
    loss, covered = TrackLoss.read(covered), TrackLoss.dropped(covered)
    tracks = Tracks.of_covered(covered, options)
    stream = tracks.stream
    pairing = make_pairing(as_list(lag), tolerance, tracks.cleaning.max_gap, stream.clock)
    grouping = make_groups(stream, by, groups)
    n_cells = covered.sizes["cell"]
    rules = Rules(
        pairing,
        n_cells + 1,
        groups=len(grouping.labels) if grouping else 1,
        bootstrap=bootstrap(resample, seed),
        weighted=tracks.weights is not None,
    )
    scan_input = tracks.scan_input(None)
    if grouping:
        scan_input = scan_input.adding(groups=grouping.column)
    resamples = rules.bootstrap.samples > 0
    tally, findings = scan_with_survey(
        with_identities(scan_input, rules),
        PairCounter(rules),
        cohorts=resamples and options.cohort is not False,
    )
    counts = label_counts(tally, rules, stream, several_lags=is_list(lag), grouping=grouping, sparse=sparse)
    counts = with_loss_of_tracks(counts, loss)
    if not resamples:
        return counts
    attrs = {"long_name": "cohorts that were resampled, or 0 if single trajectories were", "units": "1"}
    return counts.assign(n_cohorts=((), _lazy(_scalar, findings, "n_cohorts", shape=()), attrs))


def check_rows(shape: Sequence[int]) -> None:
    """Refuse too many cells in all members together. Each has its exits, entries and absorbed exits."""
    rows = math.prod(shape)
    check_memory(24 * rows, f"Counting in {rows:,} rows of cells, lags, groups and samples", FEWER)


def label_counts(
    tally: Delayed,
    rules: Rules,
    stream: Stream,
    *,
    several_lags: bool = False,
    grouping: Groups | None = None,
    sparse: bool | None = None,
) -> xr.Dataset:
    covered, n_cells = stream.ds, rules.side - 1
    extra: dict[Hashable, xr.Variable] = {
        "lag": lag_labels(rules.pairing.lags, stream.clock, as_dimension=several_lags)
    }
    if grouping:
        refuse_clash([grouping.dim], (*COUNTS, *cells_of(covered)), "Rename the label given as by=.")
        extra[grouping.dim] = grouping.coord("at the pair's start")
    if rules.bootstrap.samples:
        extra["sample"] = sample_labels(rules.bootstrap.samples)
    dims = [dim for dim, labels in extra.items() if labels.ndim]
    shape = (*(extra[dim].size for dim in dims), n_cells)
    check_rows(shape)
    is_coo = use_sparse((*shape, n_cells), sparse)
    counts = counts_dataset(
        _lazy(
            unpack.matrices, tally, rules, is_coo, shape=(*shape, n_cells), dtype=rules.dtype, is_coo=is_coo
        ),
        _lazy(unpack.crossings, tally, rules, True, shape=shape, dtype=rules.dtype),
        _lazy(unpack.crossings, tally, rules, False, shape=shape, dtype=rules.dtype),
        _lazy(unpack.absorptions, tally, rules, shape=shape, dtype=rules.dtype),
        dims=dims,
        coords={**cells_of(covered), **extra},
        weighted=rules.weighted,
    )
    fate = xr.Variable(
        "fate", np.array(unpack.FATES, object), {"long_name": "what became of it", "units": "1"}
    )
    return counts.assign(_tallies(tally, rules, stream.clock, extra["lag"])).assign_coords(fate=fate)


def _tallies(tally: Delayed, rules: Rules, clock: Clock, lag: xr.Variable) -> dict[str, xr.Variable]:
    observations = _lazy(_observations, tally, rules, shape=(*lag.shape, len(unpack.FATES)))
    spacing = _lazy(_scalar, tally, "spacing", shape=(), dtype=float)
    described = {
        "observations": ((*lag.dims, "fate"), observations, "observations, by their fate as a pair's start"),
        "lacking": (
            (),
            _lazy(_scalar, tally, "census.lacking", shape=()),
            "observations missing for no known reason",
        ),
        "n_trajectories": ((), _lazy(_scalar, tally, "trajectories", shape=()), "trajectories with a pair"),
        "n_stuck": ((), _lazy(_scalar, tally, "census.stranded", shape=()), "stuck trajectories absorbed"),
        "n_beached": (
            (),
            _lazy(_scalar, tally, "census.beached", shape=()),
            "trajectories that have beached",
        ),
        "n_at_edge": (
            (),
            _lazy(_scalar, tally, "census.at_edge", shape=()),
            "trajectories that end at an open edge",
        ),
        "n_unmarked": (
            (),
            _lazy(_scalar, tally, "census.stuck", shape=()),
            "stuck trajectories not absorbed",
        ),
        "n_rejected": ((), _lazy(_scalar, tally, "census.rejected", shape=()), "positions rejected as false"),
        "spacing": ((), clock.in_days(spacing), "most common time between observations"),
    }
    variables = {
        name: xr.Variable(dims, data, {"long_name": text, "units": "1"})
        for name, (dims, data, text) in described.items()
    }
    variables["spacing"].attrs["units"] = "1" if clock.tick is None else "day"
    return variables


def _observations(tally: Tally, rules: Rules, shape: tuple[int, ...]) -> np.ndarray:
    return np.reshape([unpack.fates(tally, rules, 0, lag) for lag in range(rules.shape[1])], shape)


def _scalar(tally: object, name: str, shape: tuple[int, ...]) -> np.ndarray:
    return np.reshape(operator.attrgetter(name)(tally), shape)


def _lazy(
    take: Callable[..., Array],
    tally: Delayed,
    *arguments: object,
    shape: tuple[int, ...],
    dtype: DTypeLike = np.int64,
    is_coo: bool = False,
) -> da.Array:
    """A Dask array with a single chunk, which is computed by `take(tally, *arguments, shape)`."""
    meta: Array = np.empty((0,) * len(shape), dtype)
    if is_coo:
        from sparse import COO

        meta = COO(
            np.empty((len(shape), 0), np.int64),
            np.empty(0, dtype),
            meta.shape,
            has_duplicates=False,
            sorted=True,
        )
    name = f"unpack-counts-{dask.base.tokenize(take, tally, arguments, shape)}"
    key: Key = (name, *(0,) * len(shape))
    layer: dict[Key, Task] = {key: Task(key, take, TaskRef(tally.key), *arguments, shape)}
    inputs: list[Any] = [tally]  # Delayed does not satisfy Dask's own DaskCollection protocol.
    return da.Array(
        HighLevelGraph.from_collections(name, layer, inputs), name, [(size,) for size in shape], meta=meta
    )
