"""First pass, vote and second pass: as published, and with whole rounds held out."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from .settings import MethodRecipe
from .vote import NONE, outvoted

#: From masks of the training and the test points to the predictions for the latter.
Predict = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Passes:
    """Each point's prediction before and after cleaning, or `NONE`, and whether the first was outvoted."""

    first: np.ndarray
    daydream: np.ndarray
    second: np.ndarray


def rounds_of(table: pd.DataFrame) -> np.ndarray:
    """Return each point's round: the n-th block of every task, or as near as unequal numbers allow."""
    labels = table[~table["noise"]].groupby("group")["label"].first()
    nth, count = labels.groupby(labels).cumcount(), labels.groupby(labels).transform("size")
    return table["group"].map(nth * count.min() // count).fillna(NONE).to_numpy(dtype=int)


def folds_of(rounds: np.ndarray, most: int) -> np.ndarray:
    """Return each point's fold, of neighbouring rounds."""
    count = rounds.max() + 1
    return np.where(rounds == NONE, NONE, rounds * min(most, count) // count)


def cross_predict(predict: Predict, folds: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Predict each fold's used points from those of the other folds."""
    predicted = np.full(len(folds), NONE)
    for fold in np.unique(folds[used]):
        test = used & (folds == fold)
        predicted[test] = predict(used & ~test, test)
    return predicted


def as_published(predict: Predict, table: pd.DataFrame, recipe: MethodRecipe) -> Passes:
    """Fold within blocks, and drop the outvoted points from the test data too."""
    usable, count = ~table["noise"].to_numpy(), recipe.evaluation.published_folds
    first = cross_predict(predict, _slices(table, usable, count), usable)
    daydream = _vote(first, table, recipe, centred=False)
    clean = usable & ~daydream
    return Passes(first, daydream, cross_predict(predict, _slices(table, clean, count), clean))


def held_out(predict: Predict, table: pd.DataFrame, folds: np.ndarray, recipe: MethodRecipe) -> Passes:
    """Clean each fold's training data without that fold, and test on all of its points."""
    usable, count, centred = ~table["noise"].to_numpy(), folds.max() + 1, recipe.vote.centred
    first = cross_predict(predict, folds, usable)
    inner = np.full((count, len(table)), NONE)
    if count == 2:
        # One fold is left to train on, so the halves of its blocks predict each other.
        for fold in range(count):
            inner[fold] = cross_predict(predict, _slices(table, usable, 2), usable & (folds != fold))
    else:
        # A model that has seen neither of two folds cleans each of them for the other's test.
        for one, other in combinations(range(count), 2):
            pair = usable & np.isin(folds, (one, other))
            predicted = predict(usable & ~pair, pair)
            inner[one, pair] = np.where(folds[pair] == other, predicted, NONE)
            inner[other, pair] = np.where(folds[pair] == one, predicted, NONE)
    second = np.full(len(table), NONE)
    for fold in range(count):
        test = usable & (folds == fold)
        second[test] = predict(usable & ~test & ~_vote(inner[fold], table, recipe, centred), test)
    return Passes(first, _vote(first, table, recipe, centred), second)


def _slices(table: pd.DataFrame, used: np.ndarray, count: int) -> np.ndarray:
    """Cut each block's used points into `count` slices in order of time."""
    blocks, slices = table[used].groupby("block")["block"], np.full(len(table), NONE)
    slices[used] = blocks.cumcount() * count // blocks.transform("size")
    return slices


def _vote(predicted: np.ndarray, table: pd.DataFrame, recipe: MethodRecipe, centred: bool) -> np.ndarray:
    size = max(1, round(recipe.vote.window_s * recipe.points.rate_hz))
    return outvoted(predicted, table["label"].to_numpy(), table["block"].to_numpy(), size, centred)
