"""Cross-validated scores, and the same scores for permuted labels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pandas as pd
from scipy.stats import rankdata
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .splitters import Fold

#: Room for the true labels and the usual 1000 permutations, which then share one fit.
_LABELINGS_AT_ONCE = 1024


@dataclass(frozen=True)
class Evaluation:
    """Held-out decisions and metrics for the true labels, and the AUC for each permutation."""

    decisions: np.ndarray
    metrics: dict[str, float]
    null_auc: np.ndarray
    p_value: float
    #: The AUC of each labeling, the true one first: one row, and a second for detrended decisions.
    aucs: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))


def rotated_labels(
    y: np.ndarray, groups: np.ndarray, folds: Sequence[Fold], count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return trials × (1 + count) labels: the true ones, then permutations.

    Each permutation rotates the order of the groups' labels within every test fold. A free shuffle would
    destroy the labels' streaks and their trend over the session, and so call any slow drift significant.
    Groups that hold both labels are episodes, and get `swapped_labels` instead.
    """
    if _paired(y, groups):
        return swapped_labels(y, groups, count, rng)
    labelings = np.repeat(y.astype(np.int8)[:, None], 1 + count, axis=1)
    for _, test in folds:
        position, labels = _group_labels(y[test], groups[test])
        shifts = rng.integers(len(labels), size=count)
        labelings[test, 1:] = labels[(position[:, None] + shifts) % len(labels)]
    return labelings


def swapped_labels(y: np.ndarray, groups: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return trials × (1 + count) labels: the true ones, then with the two swapped in random groups."""
    position = pd.factorize(groups)[0]
    swaps = rng.integers(2, size=(position.max() + 1, 1 + count), dtype=np.int8)
    swaps[:, 0] = 0
    return y.astype(np.int8)[:, None] ^ swaps[position]


def _paired(y: np.ndarray, groups: np.ndarray) -> bool:
    position, labels = _group_labels(y, groups)
    return bool((labels[position] != y).any())


def count_rotations(y: np.ndarray, groups: np.ndarray, folds: Sequence[Fold]) -> int:
    """Return how many different labelings `rotated_labels` can draw."""
    if _paired(y, groups):
        return 2 ** min(30, len(np.unique(groups[np.concatenate([test for _, test in folds])])))
    orders = [_group_labels(y[test], groups[test])[1] for _, test in folds]
    return math.prod(
        next(shift for shift in range(1, len(order) + 1) if np.array_equal(order, np.roll(order, shift)))
        for order in orders
    )


def _group_labels(y: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    position = pd.factorize(groups)[0]
    return position, y[np.unique(position, return_index=True)[1]]


def evaluate(
    pipeline: Pipeline,
    X: np.ndarray,
    labelings: np.ndarray,
    folds: Sequence[Fold],
    times_s: np.ndarray | None = None,
    prepared: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Evaluation:
    """Cross-validate a pipeline for every column of `labelings`, the first being the true labels.

    The steps before the last are fitted once per fold, on its training trials, and are given no labels.
    Trials are only compared within a test fold, and folds are weighted by their pairs of trials. Pooling the
    folds' decisions instead scores their different offsets, which is biased and rewards slow drift.

    Rotating labels breaks their trend within a fold, so drift can still beat the permutations. Given
    `times_s`, the AUC is tested again on decisions less their linear trend, and the larger p-value counts.

    `prepared` stands in for the steps before the last: from training indices to every trial's features.
    """
    decisions = np.zeros(len(X))
    ordered, ordered_detrended, pairs = np.zeros((3, labelings.shape[1]))
    # The stretches of a held-out session or task share their training trials, and so their fit.
    for _, alike in groupby(folds, lambda fold: fold[0].tobytes()):
        (train, *_), tests = zip(*alike, strict=True)
        tested, edges = np.concatenate(tests), np.cumsum([len(test) for test in tests[:-1]], dtype=int)
        if prepared is None:
            prepare = clone(pipeline[:-1])
            X_train, X_test = prepare.fit_transform(X[train]), prepare.transform(X[tested])
        else:
            features = prepared(train)
            X_train, X_test = features[train], features[tested]
        for start in range(0, labelings.shape[1], _LABELINGS_AT_ONCE):
            some = slice(start, start + _LABELINGS_AT_ONCE)
            together = _decisions(pipeline[-1], X_train, labelings[train, some], X_test)
            for test, scores in zip(tests, np.split(together, edges), strict=True):
                positive = labelings[test, some] == 1
                pairs[some] += count_pairs(positive)
                ordered[some] += ordered_pairs(scores, positive)
                if times_s is not None:
                    ordered_detrended[some] += ordered_pairs(detrended(scores, times_s[test]), positive)
                if start == 0:
                    decisions[test] = scores[:, 0]
    aucs = np.array([ordered] if times_s is None else [ordered, ordered_detrended]) / pairs
    return summarise(decisions, labelings[:, 0], [test for _, test in folds], aucs)


def summarise(
    decisions: np.ndarray, y: np.ndarray, tests: Sequence[np.ndarray], aucs: np.ndarray
) -> Evaluation:
    """Return the metrics of held-out decisions, given `Evaluation.aucs`."""
    hits, pairs = np.zeros(3), 0
    for test in tests:
        truth = y[test] == 1
        if weight := count_pairs(truth):
            right = (decisions[test] > 0) == truth
            hits += weight * np.array([right.mean(), right[truth].mean(), right[~truth].mean()])
            pairs += weight
    accuracy, sensitivity, specificity = hits / pairs
    metrics = {
        "auc": aucs[0, 0],
        "balanced_accuracy": (sensitivity + specificity) / 2,
        "accuracy": accuracy,
        "sensitivity": sensitivity,
        "specificity": specificity,
    }
    if len(aucs) > 1:
        metrics["detrended_auc"] = aucs[1, 0]
    values = {name: float(value) for name, value in metrics.items()}
    return Evaluation(decisions, values, aucs[0, 1:], permutation_p(aucs), aucs)


def permutation_p(aucs: np.ndarray) -> float:
    """Return the share of labelings that score as high as the first; of several rows, the largest."""
    return float(np.mean(aucs >= aucs[:, :1] - 1e-12, axis=1).max())


def count_pairs(positive: np.ndarray) -> np.ndarray:
    """Count, per column, the pairs of a positive and a negative trial."""
    return positive.sum(axis=0) * (~positive).sum(axis=0)


def ordered_pairs(scores: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """Count, per column, the pairs in which the positive trial scores higher; a tie is half."""
    n_positive = positive.sum(axis=0)
    return _rank_sums(scores, positive) - n_positive * (n_positive + 1) / 2


def _rank_sums(scores: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """Sum the positive trials' ranks. Sorting values is far quicker than ranking them.

    Each label rides through the sort in the last bit of its score. Columns in which that could change the
    order, which are those with ties, are left to SciPy.
    """
    if scores.ndim != 2 or scores.shape != positive.shape:
        return (rankdata(scores, axis=0) * positive).sum(axis=0)
    tagged = np.array(scores.T, np.float64, order="C")
    bits = tagged.view(np.int64)
    bits &= ~1
    bits |= positive.T
    tagged.sort(axis=1)
    sums = (bits & 1) @ np.arange(1.0, len(scores) + 1)
    bits &= ~1
    unsure = ~(tagged[:, 1:] > tagged[:, :-1]).all(axis=1) | ~np.isfinite(scores).all(axis=0)
    if unsure.any():
        sums[unsure] = (rankdata(scores[:, unsure], axis=0) * positive[:, unsure]).sum(axis=0)
    return sums


def detrended(columns: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Return each column less its linear trend. Its mean stays."""
    centred = times_s - times_s.mean()
    return columns - np.outer(centred, centred @ columns) / (centred @ centred or 1.0)


def _decisions(model: object, X_train: np.ndarray, labelings: np.ndarray, X_test: np.ndarray) -> np.ndarray:
    if hasattr(model, "decisions_for_labelings"):
        return model.decisions_for_labelings(X_train, labelings, X_test)
    scores = np.zeros((len(X_test), labelings.shape[1]))
    for index, y in enumerate(labelings.T):
        if y.min() != y.max():
            scores[:, index] = clone(model).fit(X_train, y).decision_function(X_test)
    return scores
