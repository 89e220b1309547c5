"""Shares, settling and the median arrival from short tracks, with no options, against a long simulation."""

import warnings
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import xarray as xr

import xulam
from benchmarks import experiments as e
from benchmarks.experiments import Experiment, Ocean
from benchmarks.harness import Row, in_turn, ratio_row

DATA_SETS, DAYS, WINDOW = 20, 360, (240, 360)
LEAST_SHARE = 0.01
BOXES = [(x / 2, x / 2 + 0.5, y / 2, y / 2 + 0.5) for x in range(4) for y in range(2)]
"""The shares are those in these eight boxes, after half of the days and after all."""


class Case(NamedTuple):
    experiment: Experiment
    """Its boxes are the release and the target. Its tracks last a quarter of the days."""
    reefs: tuple
    start: str | None = None


def _case(ocean: Ocean, boxes: tuple, reefs: tuple, start: str | None = None) -> Case:
    return Case(Experiment(ocean, boxes, DAYS // 4, e.all_year if start else e.at_once), reefs, start)


CASES = {
    "Two gyres with no memory": _case(
        Ocean(e.GYRES, 0.025, memory=0.01),
        ((0.3, 0.7, 0.3, 0.7), (1.3, 1.7, 0.3, 0.7)),
        ((1.45, 1.55, 0.45, 0.55), (0.75, 0.85, 0.1, 0.2)),
    ),
    "Stommel's gyre, with gusts that last 5 days": _case(
        Ocean(e.STOMMEL, 0.009),
        ((1.1, 1.5, 0.5, 0.8), (0.2, 0.6, 0.3, 0.7)),
        ((0.3, 0.4, 0.45, 0.55), (1.6, 1.7, 0.2, 0.3)),
    ),
    "A seasonal jet with an open edge, from 1 April": _case(
        Ocean(e.JET, 0.005, e.OPEN_EAST, current_cycle=0.7),
        ((0.1, 0.4, 0.1, 0.4), (1.2, 1.5, 0.2, 0.8)),
        ((0.9, 1.0, 0.3, 0.4), (0.3, 0.4, 0.1, 0.2)),
        "2001-04-01",
    ),
}


def _region(box: tuple) -> dict:
    return {"x": box[:2], "y": box[2:]}


def _inside(x: np.ndarray, y: np.ndarray, box: tuple) -> np.ndarray:
    return (box[0] <= x) & (x <= box[1]) & (box[2] <= y) & (y <= box[3])


@cache
def truth(case: Case) -> dict[str, np.ndarray]:
    """From 200,000 particles. The median is that of 20,000 more, which are followed for 12 times as long."""
    release, target = case.experiment.boxes
    day = (
        0
        if case.start is None
        else int((np.datetime64(case.start, "s") - e.FIRST_DAY) / np.timedelta64(1, "D"))
    )
    particles = replace(case.experiment, seeded=release, dates=lambda n, _: np.full(n, day), n_days=DAYS + 1)
    shares, settled, arrivals = [], [], []
    for seed in range(1000, 1010):
        x, y = particles.tracks(seed, 20_000 * (DAYS + 1))[["x", "y"]].to_array().values
        shares.append([_inside(x[:, t], y[:, t], box).mean() for t in (DAYS // 2, DAYS) for box in BOXES])
        visits = np.array([_inside(x, y, reef)[:, WINDOW[0] :] for reef in case.reefs])
        first = visits[:, np.arange(len(x)), visits.any(axis=0).argmax(axis=1)]
        settled.append(first.mean(axis=1))
        x, y = (
            replace(particles, n_days=12 * DAYS).tracks(seed, 2000 * 12 * DAYS)[["x", "y"]].to_array().values
        )
        hits = _inside(x, y, target)
        arrivals.extend(hits.argmax(axis=1)[hits.any(axis=1)])
    return {
        "shares": np.mean(shares, axis=0),
        "settling": np.mean(settled, axis=0),
        "median": np.median(arrivals)[None],
    }


def _bounded(result: xr.Dataset, name: str) -> np.ndarray:
    return np.array([result[name + end].values.ravel() for end in ("", "_low", "_high")])


def answers(case: Case, seed: int) -> dict[str, np.ndarray]:
    """Each has rows for the estimates and for the two ends of their intervals."""
    ask, (release, target) = case.experiment.tracks(seed).ulam, case.experiment.ends
    with warnings.catch_warnings(action="ignore", category=xulam.XulamWarning):
        boxes = [_region(box) for box in BOXES]
        shares = [ask.connectivity([release], f"{t}D", to=boxes, start=case.start) for t in (DAYS // 2, DAYS)]
        window, reefs = [f"{t}D" for t in WINDOW], [_region(reef) for reef in case.reefs]
        settled = ask.connectivity([release], window, to=reefs, settle=True, start=case.start)
        hits = ask.hitting_time(target, initial=release, start=case.start)
    return {
        "shares": np.hstack([_bounded(each, "probability") for each in shares]),
        "settling": _bounded(settled, "probability"),
        "median": _bounded(hits, "median_hitting_time"),
    }


def rows(name: str, found: list[dict[str, np.ndarray]], true: dict[str, np.ndarray]) -> list[Row]:
    """The error of each number is its mean over the data sets. A row has the mean of their sizes."""
    table, held = [], []
    for kind, values in true.items():
        counted = values > LEAST_SHARE
        estimate, low, high = np.array([each[kind][:, counted] / values[counted] for each in found]).swapaxes(
            0, 1
        )
        errors = abs(estimate.mean(axis=0) - 1)
        held.append(((low <= 1) & (high >= 1)).ravel())
        measured = (
            f"{errors.mean():.1%}, at worst {errors.max():.1%}; one data set errs by "
            f"{abs(estimate - 1).mean():.1%}; {held[-1].mean():.0%} held"
        )
        table.append(Row(f"{name}: {kind} ({counted.sum()})", "Under 5%", measured, errors.mean() < 0.05))
    share = np.concatenate(held).mean()
    return [
        *table,
        Row(
            "The same: the 90% intervals hold the truth", "85% to 95%", f"{share:.0%}", 0.85 <= share <= 0.95
        ),
    ]


def _links(ds: xr.Dataset, n: int) -> None:
    corners = np.random.default_rng(0).permutation([(x / 10, y / 10) for x in range(20) for y in range(10)])[
        :n
    ]
    reefs = [_region((x, x + 0.04, y, y + 0.04)) for x, y in corners]
    with warnings.catch_warnings(action="ignore", category=xulam.XulamWarning):
        ds.ulam.connectivity(reefs, ("20D", "60D"), settle=True)


def reefs_row() -> Row:
    ds = list(CASES.values())[1].experiment.tracks(0)
    many, few = in_turn(partial(_links, ds, 200), partial(_links, ds, 2), repeat=2)
    return ratio_row("Settling among 200 reefs against 2, with intervals", many, few, most=5)


def run() -> list[Row]:
    return [reefs_row()] + [
        row
        for name, case in CASES.items()
        for row in rows(name, [answers(case, seed) for seed in range(DATA_SETS)], truth(case))
    ]
