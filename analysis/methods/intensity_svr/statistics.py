"""Correlations, and the tests of them."""

import numpy as np
from scipy import stats

from ...features.coherence import z_scores


def correlations(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return Pearson's r of each column with `y`; 0 where either is constant."""
    return z_scores(y) @ z_scores(X) / (len(y) - 1)


def pearson_p(r: float, n: int) -> float:
    """Return the two-sided p of a correlation between independent samples."""
    return float(2 * stats.t.sf(abs(r) * np.sqrt((n - 2) / max(1 - r * r, 1e-300)), n - 2))


def r_difference(first: float, second: float, between: float, n: int) -> tuple[float, float]:
    """Return Steiger's (1980) Z that `first` exceeds `second`, and its one-sided p.

    Both are correlations with one variable, and `between` is that of the other two with each other.
    """
    if between > 1 - 1e-9:
        return 0.0, 0.5
    square = ((first + second) / 2) ** 2
    shared = (between * (1 - 2 * square) - square * (1 - 2 * square - between**2) / 2) / (1 - square) ** 2
    z = float((np.arctanh(first) - np.arctanh(second)) * np.sqrt((n - 3) / (2 - 2 * shared)))
    return z, float(stats.norm.sf(z))


def signed_rank_p(values: np.ndarray, alternative: str = "two-sided") -> float:
    """Return Wilcoxon's p against zero, or NaN with nothing to rank."""
    values = values[np.isfinite(values) & (np.abs(values) > 1e-9)]
    return float(stats.wilcoxon(values, alternative=alternative).pvalue) if len(values) > 1 else np.nan


def rotation_p(
    predicted: np.ndarray, ratings: np.ndarray, people: np.ndarray, count: int, seed: int
) -> float:
    """Return the one-sided p of the pooled r, from rotating each person's ratings, which are in time order.

    A rotation keeps the slow changes of both series. The model never saw these people, so it needs no refit.
    """
    rng, products = np.random.default_rng(seed), np.zeros(count + 1)
    for person in np.unique(people):
        own, theirs = predicted[people == person], ratings[people == person]
        # Rotations change neither mean nor variance, so r rises with this sum.
        by_shift = np.array([own @ np.roll(theirs, shift) for shift in range(len(own))])
        products += by_shift[np.r_[0, rng.integers(len(own), size=count)]]
    return float(np.mean(products >= products[0] - 1e-9))


def without_trend(values: np.ndarray, times_s: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Remove each person's straight line over time."""
    rest = np.empty(len(values))
    for person in np.unique(people):
        own = people == person
        rest[own] = values[own] - np.polynomial.Polynomial.fit(times_s[own], values[own], 1)(times_s[own])
    return rest
