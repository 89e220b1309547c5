"""`follow` with no options, on experiments as they are really run, against the truth of a long simulation.

The rules were chosen on the two gyres. Stommel's gyre, the jet and the concave basin judge them.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import xulam
from benchmarks import experiments as e
from benchmarks.experiments import Experiment, Ocean
from benchmarks.harness import Row

DATA_SETS = 20
ENDS = ("transition_time", "transition_time_low", "transition_time_high")
GYRES = Experiment(Ocean(e.GYRES, 0.007), ((0.3, 0.7, 0.3, 0.7), (1.3, 1.7, 0.3, 0.7)), 120)
STOMMEL = Experiment(Ocean(e.STOMMEL, 0.006), ((1.3, 1.7, 0.6, 0.9), (0.2, 0.5, 0.35, 0.65)), 120)
JET = Experiment(Ocean(e.JET, 0.004, e.OPEN_EAST), ((0.1, 0.3, 0.3, 0.8), (1.5, 1.7, 0.3, 0.6)), 60)
CONCAVE = Experiment(Ocean(e.STOMMEL, 0.008, e.CONCAVE), ((0.4, 0.8, 0.25, 0.5), (1.4, 1.8, 0.6, 0.9)), 120)


class Case(NamedTuple):
    experiment: Experiment
    most_error: float | None = None
    positions: int = 1_000_000
    must_hold: bool = True


def _in_ocean(base: Experiment, **changes: float) -> Experiment:
    return replace(base, ocean=base.ocean._replace(**changes))


def _cases(base: Experiment) -> dict[str, Case]:
    dated, opened = replace(base, dates=e.all_year), _in_ocean(base, shape=e.OPEN_EAST)
    mixing = replace(_in_ocean(base, gust=0.012, mixing_cycle=0.8), n_days=80)
    current = replace(_in_ocean(base, gust=0.012, current_cycle=2.0), n_days=80)
    sheared = _in_ocean(base, overturning=0.006)
    drifters = replace(base, slip=0.004)
    return {
        "Steady": Case(base),
        "Steady, with dates": Case(dated),
        "Thin: 100,000 positions, with dates": Case(dated, positions=100_000),
        "Irregular times": Case(replace(base, damage=e.with_irregular_times), must_hold=False),
        "An open edge": Case(opened, 0.05),
        "An open edge, and instruments that fail": Case(replace(opened, damage=e.with_lifetimes), 0.05),
        "Instruments that fail often in one area": Case(replace(base, damage=e.with_failures), 0.06),
        "Seasonal mixing, 70% released in winter": Case(replace(mixing, dates=e.in_winter(0.7)), 0.1),
        "Seasonal currents, 70% released in winter": Case(replace(current, dates=e.in_winter(0.7)), 0.1),
        "Seasonal mixing, all released in winter": Case(
            replace(mixing, dates=e.in_winter(1)), must_hold=False
        ),
        "`where` keeps the summers": Case(replace(dated, n_days=500, where=e.in_summer), 0.05),
        "Holes of 20 to 60 days": Case(replace(base, damage=e.with_holes), 0.05),
        "30 cohorts that share their weather": Case(
            replace(_in_ocean(base, weather=0.01, gust=0.004), dates=e.in_cohorts)
        ),
        "One release in the source, cut off": Case(
            replace(base, seeded=base.boxes[0], n_days=150 if base is GYRES else 300)
        ),
        "Drogued drifters": Case(replace(drifters, where=lambda ds: ds.drogue_status)),
        "Undrogued drifters": Case(replace(drifters, where=lambda ds: ~ds.drogue_status, true_slip=0.004)),
        "Three depths": Case(replace(sheared, depths=(0, 200, 600)), 0.05),
        "All depths to 600 m": Case(replace(sheared, depths=tuple(range(600))), 0.05),
    }


CASES = {
    f"{name}: {flow}": case
    for flow, base in (("two gyres", GYRES), ("Stommel's gyre", STOMMEL))
    for name, case in _cases(base).items()
} | {
    "An open edge: a jet": Case(JET, 0.05),
    "One release in the source, cut off: a jet": Case(replace(JET, seeded=JET.boxes[0], n_days=110)),
    "Seasonal currents, 70% released in winter: a jet": Case(
        replace(_in_ocean(JET, current_cycle=0.7), dates=e.in_winter(0.7)), 0.1
    ),
    "Three depths: a jet": Case(replace(JET, depths=(0, 200, 600)), 0.05),
    "Two open edges and a coast: a concave basin": Case(CONCAVE, 0.05),
    "The same with instruments that fail": Case(replace(CONCAVE, damage=e.with_lifetimes), 0.05),
}


def answers(case: Case, data_sets: int) -> np.ndarray:
    """The time and the ends of its interval, for each data set."""
    experiment, found = case.experiment, []
    for seed in range(data_sets):
        ds = experiment.tracks(seed, case.positions)
        where = experiment.where and experiment.where(ds)
        with warnings.catch_warnings(action="ignore", category=xulam.XulamWarning):
            paths = ds.ulam.follow(*experiment.ends, where=where)
        found.append([float(paths[name]) for name in ENDS])
    return np.transpose(found)


def row(name: str, case: Case, found: np.ndarray, days: float) -> Row:
    time, low, high = found / days
    error, held = time.mean() - 1, np.mean((low <= 1) & (high >= 1))
    goals = [f"Under {case.most_error:.0%}"] if case.most_error else []
    goals += ["80% held"] * case.must_hold
    measured = (
        f"{error:+.1%} on average, {np.sqrt(np.mean((time - 1) ** 2)):.1%} root mean square; "
        f"{held:.0%} held, at a median width of {np.median(high - low):.0%}"
    )
    met = abs(error) < (case.most_error or np.inf) and held >= 0.8 if goals else None
    return Row(f"{name} ({days:.0f} days)", ", ".join(goals), measured, met)


def run() -> list[Row]:
    return [
        row(name, case, answers(case, DATA_SETS), case.experiment.truth()[0]) for name, case in CASES.items()
    ]
