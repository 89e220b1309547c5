"""A lazy scan of tracks that were not surveyed yet.

Most data has neither edges nor cohorts. So the survey runs beside the kernel, and the tracks are read again
only if it finds any. A graph cannot have a branch, so that second scan is computed from within a task.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Generic

import dask
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode

from xulam._tracks.cleaning.census import Census
from xulam._tracks.lazy import graph_node
from xulam._tracks.scan.assembly import scan
from xulam._tracks.scan.block import Block
from xulam._tracks.scan.columns import ScanInput, position_columns
from xulam._tracks.scan.graph import runner_node
from xulam._tracks.scan.kernel import Kernel, Result
from xulam._tracks.scan.weighting import runner_for
from xulam._tracks.survey.findings import Findings
from xulam._tracks.survey.surveyor import Survey, Surveyor


def scan_with_survey(
    scan_input: ScanInput, kernel: Kernel[Result], *, cohorts: bool
) -> tuple[Delayed, Delayed]:
    """The lazy result of the kernel, and the lazy `Findings` that it rests on."""
    surveyor = Surveyor.of(scan_input, cohorts=cohorts)
    if not surveyor.has_work:
        return scan(scan_input, kernel), graph_node(Findings(), "findings")
    scan_input = scan_input.adding(**position_columns(scan_input.stream))
    first = scan(scan_input, _Beside(kernel, surveyor))
    token = dask.base.tokenize(first.key)
    second = _SecondScan(replace(scan_input, findings=_Awaited(token=token)), kernel)
    result = dask.delayed(_finished)(
        first, dask.delayed(second, name=f"second-scan-{token}"), dask_key_name=f"apply-survey-{token}"
    )
    return result, dask.delayed(_findings, pure=True)(first)


@dataclass(frozen=True)
class _Both(Generic[Result]):
    result: Result
    survey: Survey
    census: Census = field(default_factory=Census)

    def __sizeof__(self) -> int:
        return self.result.__sizeof__() + self.survey.__sizeof__()


@dataclass(frozen=True)
class _Beside(Kernel[_Both[Result]]):
    """A kernel with a survey beside it. Only the survey is finished."""

    kernel: Kernel[Result]
    surveyor: Surveyor

    @property
    def task_names(self) -> tuple[str, str]:  # type: ignore[override]
        return self.kernel.task_names

    @property
    def time_dtype(self) -> type:
        return self.kernel.time_dtype

    @property
    def n_cells(self) -> int:
        return self.kernel.n_cells

    def run(self, block: Block, offsets: np.ndarray) -> _Both[Result]:
        return _Both(self.kernel.run(block, offsets), self.surveyor.run(block, offsets))

    def combine(self, results: Sequence[_Both[Result]]) -> _Both[Result]:
        surveys = self.surveyor.combine([part.survey for part in results])
        return _Both(self.kernel.combine([part.result for part in results]), surveys)

    def finish(self, total: _Both[Result], census: Census) -> _Both[Result]:
        return _Both(total.result, self.surveyor.finish(total.survey, census), census)


@dataclass(frozen=True)
class _Awaited(Findings):
    """Stands for the findings of one survey, and so gives the second scan keys of its own."""

    token: str = ""


class _SecondScan(Generic[Result]):
    """A scan that waits for its findings. Dask does not look into this object, and so does not run it."""

    def __init__(self, scan_input: ScanInput, kernel: Kernel[Result]) -> None:
        self.runner, waiting = runner_for(scan_input, kernel), scan(scan_input, kernel)
        self._graph, self._key, self._node = waiting.dask, waiting.key, runner_node(self.runner).key

    def compute(self, findings: Findings) -> Result:
        from distributed import get_worker, worker_client

        runner = {self._node: DataNode(self._node, replace(self.runner, findings=findings))}
        graph = HighLevelGraph({**self._graph.layers, self._node: runner}, self._graph.dependencies)
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(ValueError):  # This task does not run on a cluster.
                get_worker()
                stack.enter_context(worker_client())
            return Delayed(self._key, graph, layer=self._key[0]).compute()


def _findings(first: _Both[Result]) -> Findings:
    return first.survey.findings


def _finished(first: _Both[Result], second: _SecondScan[Result]) -> Result:
    findings = first.survey.findings
    return second.compute(findings) if findings else second.runner.kernel.finish(first.result, first.census)
