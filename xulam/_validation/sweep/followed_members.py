"""The members of a sweep by followed tracks: several coverings share each of the two passes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from types import MappingProxyType

import numpy as np
import xarray as xr

from xulam._cells.covering import Covering
from xulam._following.diagnosis import check_paths, warn_of_data, warnings_for
from xulam._following.estimate import Estimate
from xulam._following.leg_sums import LegSums
from xulam._following.quantities import CERTAINTY, SCALARS
from xulam._following.question import Legs, TrackQuestion
from xulam._linalg.errors import Unsolvable
from xulam._messages import warn
from xulam._process.ensemble import member_label
from xulam._progress import compute
from xulam._regions.region import NoCell
from xulam._results.status import ACTIVE, EMPTY
from xulam._tracks.lags import sample_labels
from xulam._tracks.scan.resampling import Bootstrap
from xulam._validation.sweep.counted_members import DESCRIBED
from xulam._validation.sweep.method import Method

_COVERINGS_A_READ = 8


class Followed(Method):
    described = MappingProxyType(
        SCALARS
        | CERTAINTY
        | {name: DESCRIBED[name] for name in ("n_cells", "n_occupied", "n_active", "failure")}
    )

    def __init__(self, question: TrackQuestion, resampling: Bootstrap) -> None:
        self._question, self._resampling = question, resampling
        self.inner = {"sample": sample_labels(max(resampling.samples, 1))}
        self._warnings: dict[int, dict[str, str]] = {}
        self._sums: LegSums | None = None

    def solve(self, coverings: Sequence[Covering | str], progress: bool) -> list[dict[str, np.ndarray]]:
        self._question.check_drogues()
        question = self._question.surveyed(
            next((each.domain for each in coverings if isinstance(each, Covering)), None), for_cells=False
        )
        values = [self.failed(covering if isinstance(covering, str) else "") for covering in coverings]
        for start in range(0, len(coverings), _COVERINGS_A_READ):
            batch = {}
            for i, covering in enumerate(coverings[start : start + _COVERINGS_A_READ], start):
                if isinstance(covering, Covering):
                    values[i]["n_cells"][:] = covering.n_cells
                    with _noting_failure(values[i]):
                        # The polygons and indexes that a copy caches are freed with it.
                        batch[i] = question.on(copy(covering))
            self._follow(batch, values, progress)
        return values

    def _follow(self, batch: dict[int, Legs], values: list[dict[str, np.ndarray]], progress: bool) -> None:
        solved = {}
        for i, sums in zip(
            batch, compute([legs.sums() for legs in batch.values()], progress=progress), strict=True
        ):
            estimate, self._sums = Estimate(batch[i], sums), sums
            status = estimate.status()
            values[i]["n_occupied"][:], values[i]["n_active"][:] = (
                (status != EMPTY).sum(),
                (status == ACTIVE).sum(),
            )
            with _noting_failure(values[i]):
                check_paths(estimate)
                solved[i] = estimate
        weighed = compute([estimate.second_pass() for estimate in solved.values()], progress=progress)
        for (i, estimate), second in zip(solved.items(), weighed, strict=True):
            self._warnings[i] = warnings_for(estimate)
            for name, value in estimate.certainty(second).items():
                values[i][name][:] = value
            batches = (
                estimate.replicates(self._resampling) if self._resampling.samples else [(None, [estimate])]
            )
            for sample, member in enumerate(replace(each) for _, members in batches for each in members):
                has_path = member.forward.expected > 0
                for name, value in (
                    member.scalars() if has_path else {"failure": "The replicate has no path."}
                ).items():
                    values[i][name][sample] = value

    def warn(self, result: xr.Dataset, order: Sequence[int]) -> None:
        if self._sums is not None:
            warn_of_data(self._sums)
        dims = [dim for dim in result["failure"].dims if dim != "sample"]
        for cause in ("few", "bias", "dead ends", "months"):
            if places := [place for place, i in enumerate(order) if cause in self._warnings.get(i, ())]:
                label = member_label(result, dims, places[0])
                where = f"In {len(places)} of the {len(order)} coverings, first at {label}: " if dims else ""
                warn(where + self._warnings[order[places[0]]][cause])


@contextmanager
def _noting_failure(values: dict[str, np.ndarray]) -> Iterator[None]:
    try:
        yield
    except (NoCell, Unsolvable) as error:
        values["failure"][:] = str(error)
