"""Cross-validated scores, and the same scores for permuted labels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import rankdata
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .splitters import Fold

_LABELINGS_AT_ONCE = 500


@dataclass(frozen=True)
class Evaluation:
    """Held-out decisions and metrics for the true labels, and the AUC for each permutation."""

    decisions: np.ndarray
    metrics: dict[str, float]
    null_auc: np.ndarray
    p_value: float


def rotated_labels(
    y: np.ndarray, groups: np.ndarray, folds: Sequence[Fold], count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return trials × (1 + count) labels: the true ones, then permutations.

    Each permutation rotates the order of the groups' labels within every test fold. A free shuffle would
    destroy the labels' streaks and their trend over the session, and so call any slow drift significant.
    """
    labelings = np.repeat(y.astype(np.int8)[:, None], 1 + count, axis=1)
    for _, test in folds:
        position, labels = _group_labels(y[test], groups[test])
        shifts = rng.integers(len(labels), size=count)
        labelings[test, 1:] = labels[(position[:, None] + shifts) % len(labels)]
    return labelings


def count_rotations(y: np.ndarray, groups: np.ndarray, folds: Sequence[Fold]) -> int:
    """Return how many different labelings `rotated_labels` can draw."""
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
) -> Evaluation:
    """Cross-validate a pipeline for every column of `labelings`, the first being the true labels.

    The steps before the last are fitted once per fold, on its training trials, and are given no labels.
    Trials are only compared within a test fold, and folds are weighted by their pairs of trials. Pooling the
    folds' decisions instead scores their different offsets, which is biased and rewards slow drift.

    Rotating labels breaks their trend within a fold, so drift can still beat the permutations. Given
    `times_s`, the AUC is tested again on decisions less their linear trend, and the larger p-value counts.
    """
    decisions = np.zeros(len(X))
    ordered, ordered_detrended, pairs = np.zeros((3, labelings.shape[1]))
    hits = np.zeros(3)
    for train, test in folds:
        prepare = clone(pipeline[:-1])
        X_train, X_test = prepare.fit_transform(X[train]), prepare.transform(X[test])
        for start in range(0, labelings.shape[1], _LABELINGS_AT_ONCE):
            some = slice(start, start + _LABELINGS_AT_ONCE)
            scores = _decisions(pipeline[-1], X_train, labelings[train, some], X_test)
            positive = labelings[test, some] == 1
            pairs[some] += positive.sum(axis=0) * (~positive).sum(axis=0)
            ordered[some] += _ordered_pairs(scores, positive)
            if times_s is not None:
                ordered_detrended[some] += _ordered_pairs(_detrended(scores, times_s[test]), positive)
            if start == 0:
                decisions[test] = scores[:, 0]
        truth = labelings[test, 0] == 1
        if weight := truth.sum() * (~truth).sum():
            right = (decisions[test] > 0) == truth
            hits += weight * np.array([right.mean(), right[truth].mean(), right[~truth].mean()])
    auc = ordered / pairs
    accuracy, sensitivity, specificity = hits / pairs[0]
    metrics = {
        "auc": auc[0],
        "balanced_accuracy": (sensitivity + specificity) / 2,
        "accuracy": accuracy,
        "sensitivity": sensitivity,
        "specificity": specificity,
    }
    p_value = _p_value(auc)
    if times_s is not None:
        metrics["detrended_auc"] = ordered_detrended[0] / pairs[0]
        p_value = max(p_value, _p_value(ordered_detrended / pairs))
    return Evaluation(decisions, {name: float(value) for name, value in metrics.items()}, auc[1:], p_value)


def _p_value(scores: np.ndarray) -> float:
    return float(np.mean(scores >= scores[0] - 1e-12))


def _ordered_pairs(scores: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """Count, per column, the pairs in which the positive trial scores higher; a tie is half."""
    n_positive = positive.sum(axis=0)
    return (rankdata(scores, axis=0) * positive).sum(axis=0) - n_positive * (n_positive + 1) / 2


def _detrended(scores: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    centred = times_s - times_s.mean()
    return scores - np.outer(centred, centred @ scores) / (centred @ centred or 1.0)


def _decisions(model: object, X_train: np.ndarray, labelings: np.ndarray, X_test: np.ndarray) -> np.ndarray:
    if hasattr(model, "decisions_for_labelings"):
        return model.decisions_for_labelings(X_train, labelings, X_test)
    scores = np.zeros((len(X_test), labelings.shape[1]))
    for index, y in enumerate(labelings.T):
        if y.min() != y.max():
            scores[:, index] = clone(model).fit(X_train, y).decision_function(X_test)
    return scores
