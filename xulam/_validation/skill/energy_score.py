"""The energy score of forecasts that are made of particles, and the interval of its mean."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from xulam._following.confidence import LEVEL
from xulam._tracks.scan.weighting import effective_number
from xulam._units import KILOMETRES_PER_DEGREE


class Score(NamedTuple):
    mean: float
    low: float
    high: float


def energy_scores(
    particles: np.ndarray, remains: np.ndarray, observed: np.ndarray, geographic: bool
) -> np.ndarray:
    """The score of each forecast, from its particles that remain, or from all if fewer than two do.

    Positions have x and y on their first axis. ``particles`` then has the forecasts, and their particles.
    The spread is a mean over pairs of different particles, so their number does not bias the score.
    """
    used = remains | (remains.sum(axis=1, keepdims=True) < 2)
    particles, observed = _vectors(particles, geographic), _vectors(observed, geographic)
    number = used.sum(axis=1)
    error = (used * _distances(particles - observed[..., None], geographic)).sum(axis=1)
    spread = np.zeros(number.size)
    for k in range(1, used.shape[1]):
        apart = _distances(particles[..., :k] - particles[..., [k]], geographic)
        spread += used[:, k] * (used[:, :k] * apart).sum(axis=1)
    return error / number - spread / np.maximum(number * (number - 1), 1)


def _vectors(positions: np.ndarray, geographic: bool) -> np.ndarray:
    if not geographic:
        return positions.astype(float)
    lon, lat = np.radians(positions, dtype=float)
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _distances(differences: np.ndarray, geographic: bool) -> np.ndarray:
    """On the globe they are along great circles, in km."""
    chords = np.linalg.norm(differences, axis=0)
    if not geographic:
        return chords
    return KILOMETRES_PER_DEGREE * np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))


def mean_score(scores: np.ndarray, weights: np.ndarray, cohorts: np.ndarray) -> Score:
    """The weighted mean, with an interval that takes only different cohorts to be independent."""
    weights, cohorts = weights / weights.sum(), np.unique(cohorts, return_inverse=True)[1]
    mean, shares = float(weights @ scores), np.bincount(cohorts, weights)
    if (number := float(effective_number(shares.sum(), shares @ shares))) < 1.5:
        return Score(mean, np.nan, np.nan)
    variance = np.square(np.bincount(cohorts, weights * (scores - mean))).sum() * number / (number - 1)
    half = stdtrit(number - 1, (1 + LEVEL) / 2) * np.sqrt(variance)
    return Score(mean, mean - half, mean + half)
