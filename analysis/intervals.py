"""Confidence intervals of the AUC."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

LEVEL = 0.95
_DRAWS_AT_ONCE = 250


def auc_interval(
    decisions: np.ndarray,
    y: np.ndarray,
    groups: np.ndarray,
    tests: Sequence[np.ndarray],
    count: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Return the percentile interval of `count` bootstrap samples of whole groups, each class drawn apart.

    The models stay as they were fitted, so this is the uncertainty that comes from the test trials.
    """
    tested = np.concatenate(tests)
    position = np.zeros(len(y), dtype=int)
    position[tested] = pd.factorize(groups[tested])[0]
    classes = [np.unique(position[tested][y[tested] == label]) for label in (0, 1)]
    if min(map(len, classes)) < 2:
        return np.nan, np.nan
    aucs = []
    for start in range(0, count, _DRAWS_AT_ONCE):
        copies = np.zeros((position.max() + 1, min(_DRAWS_AT_ONCE, count - start)))
        for own in classes:
            copies[own] = rng.multinomial(len(own), np.full(len(own), 1 / len(own)), copies.shape[1]).T
        aucs.append(weighted_auc(decisions, y, tests, copies[position]))
    low, high = np.nanquantile(np.concatenate(aucs), [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return float(low), float(high)


def weighted_auc(
    decisions: np.ndarray, y: np.ndarray, tests: Sequence[np.ndarray], weights: np.ndarray
) -> np.ndarray:
    """Return the AUC within `tests` for each column of trial weights, or NaN where no pair is left."""
    ordered, pairs = np.zeros((2, weights.shape[1]))
    for test in tests:
        positive, negative = test[y[test] == 1], test[y[test] == 0]
        negative = negative[np.argsort(decisions[negative])]
        below = np.vstack([np.zeros(weights.shape[1]), weights[negative].cumsum(axis=0)])
        lower = np.searchsorted(decisions[negative], decisions[positive], side="left")
        not_higher = np.searchsorted(decisions[negative], decisions[positive], side="right")
        ordered += (weights[positive] * (below[lower] + below[not_higher]) / 2).sum(axis=0)
        pairs += weights[positive].sum(axis=0) * below[-1]
    return ordered / np.where(pairs > 0, pairs, np.nan)


def mean_interval(aucs: Sequence[float]) -> tuple[float, float]:
    """Return Student's interval of the mean over participants; a bootstrap of a few would be too narrow."""
    reach = stats.t.ppf((1 + LEVEL) / 2, len(aucs) - 1) * stats.sem(aucs)
    return float(max(np.mean(aucs) - reach, 0)), float(min(np.mean(aucs) + reach, 1))
