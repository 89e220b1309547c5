"""Run a job in a fresh process, and stop it if it takes too much memory or time."""

import contextlib
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing import get_context
from multiprocessing.connection import Connection

import dask
import psutil

from benchmarks.harness import peak_memory


@dataclass(frozen=True)
class Outcome:
    ending: str
    """One of "ran", "refused", "failed" and "stopped"."""
    text: str
    memory: float
    """The peak, in GB."""
    seconds: float
    """Of the processor, over all threads, so that other work on the machine does not count."""

    def __str__(self) -> str:
        said = f": {self.text}" if self.text else ""
        return f"{self.ending.capitalize()} at {self.memory:.2f} GB after {self.seconds:.0f} s{said}"


def _report(pipe: Connection, memory: float, job: Callable[..., str | None], *arguments: object) -> None:
    warnings.simplefilter("ignore")
    dask.config.set({"xulam.memory": f"{memory}GB"})
    try:
        ending, text = "ran", job(*arguments) or ""
    except ValueError as error:
        ending, text = "refused", str(error).partition(". ")[0]
    except Exception as error:
        ending, text = "failed", repr(error)[:200]
    pipe.send(Outcome(ending, text, peak_memory(), time.process_time()))


def capped(job: Callable[..., str | None], *arguments: object, memory: float, seconds: float) -> Outcome:
    """The cap on memory, in GB, is on the pages in use, and xulam is told that it has that much."""
    context = get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_report, args=(theirs, memory, job, *arguments))
    child.start()
    watched, start, peak, used = psutil.Process(child.pid), time.monotonic(), 0.0, 0.0
    try:
        while not ours.poll(0.05):
            if not child.is_alive() and not ours.poll():
                return Outcome("failed", f"exit code {child.exitcode}", peak, used)
            with contextlib.suppress(psutil.NoSuchProcess):
                peak, used = max(peak, watched.memory_info().rss / 1e9), sum(watched.cpu_times()[:2])
            if peak > memory or used > seconds or time.monotonic() - start > 10 * seconds:
                return Outcome("stopped", "out of memory" if peak > memory else "out of time", peak, used)
        return ours.recv()
    finally:
        child.kill()
        child.join()
