"""Accuracy, its block-wise p-value, and what time on task alone achieves."""

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from ...outcome import SIGNIFICANCE, Verdict
from .passes import cross_predict
from .vote import NONE

#: Two folds each train on the other, so their luck is shared. For a linear model that doubles the variance
#: of the score, which permuting the labels of fixed predictions does not show.
_SHARED_LUCK = np.sqrt(2)
ABOVE_CHANCE = "above chance"


def accuracies(predicted: np.ndarray, y: np.ndarray) -> dict[str, float]:
    """Return the accuracy over the predicted points, and its mean over the tasks."""
    right = pd.Series(predicted == y, dtype=float)[predicted != NONE]
    return {"balanced_accuracy": right.groupby(y[predicted != NONE]).mean().mean(), "accuracy": right.mean()}


def block_p(predicted: np.ndarray, table: pd.DataFrame, rounds: np.ndarray, count: int, seed: int) -> float:
    """Return the p-value of the balanced accuracy, from shuffling whole blocks' tasks within each round."""
    tested, rng = predicted != NONE, np.random.default_rng(seed)
    _, firsts, block = np.unique(table["group"][tested], return_index=True, return_inverse=True)
    labels, rounds = table["label"].to_numpy()[tested][firsts], rounds[tested][firsts]
    votes = np.zeros((len(labels), max(labels.max(), predicted.max()) + 1))
    np.add.at(votes, (block, predicted[tested]), 1)
    labelings = np.tile(labels, (1 + count, 1))
    for own in np.unique(rounds):
        labelings[1:, rounds == own] = rng.permuted(labelings[1:, rounds == own], axis=1)
    sizes = votes.sum(axis=1)
    recalls = [(labelings == k) @ votes[:, k] / ((labelings == k) @ sizes) for k in np.unique(labels)]
    scores = np.mean(recalls, axis=0)
    scores -= scores[1:].mean()
    # A score cannot be rarer than the plain permutations say, however they are spread.
    beaten = np.maximum(scores[1:], _SHARED_LUCK * scores[1:]) >= scores[0] - 1e-12
    return float((1 + beaten.sum()) / (1 + count))


def from_time(table: pd.DataFrame, folds: np.ndarray) -> np.ndarray:
    """Predict the held-out folds from nothing but the time since the first run began."""
    times, y = table[["time_s"]].to_numpy(), table["label"].to_numpy()
    times = (times - times.mean()) / times.std()

    def predict(train: np.ndarray, test: np.ndarray) -> np.ndarray:
        return LogisticRegression(class_weight="balanced").fit(times[train], y[train]).predict(times[test])

    return cross_predict(predict, folds, ~table["noise"].to_numpy())


def verdict(score: float, p_value: float, baseline: float) -> str:
    """Say whether a held-out score shows that the EEG tells the tasks apart."""
    if p_value >= SIGNIFICANCE:
        return "not above chance"
    return ABOVE_CHANCE if score >= baseline + Verdict.margin else "could be time on task"
