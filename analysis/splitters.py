"""scikit-learn splitters for trials in order of time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

Fold = tuple[np.ndarray, np.ndarray]


class _Stretches(BaseCrossValidator):
    def _fold_numbers(self, y: Any, groups: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Fold]:
        numbers = self._fold_numbers(y, pd.factorize(np.asarray(groups))[0])
        for number in np.unique(numbers):
            yield np.flatnonzero(numbers != number), np.flatnonzero(numbers == number)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return sum(1 for _ in self.split(X, y, groups))


class ConsecutiveGroups(_Stretches):
    """Hold out stretches of consecutive groups: `n_splits`, or fewer to give each `min_groups`."""

    def __init__(self, n_splits: int = 5, min_groups: int = 5) -> None:
        self.n_splits = n_splits
        self.min_groups = min_groups

    def _fold_numbers(self, y: Any, groups: np.ndarray) -> np.ndarray:
        n_groups = groups.max() + 1
        return groups * max(2, min(self.n_splits, n_groups // self.min_groups)) // n_groups


class WholeRuns(_Stretches):
    """Hold out one run (`groups`) at a time. A run with one class is joined to those that follow."""

    def _fold_numbers(self, y: Any, groups: np.ndarray) -> np.ndarray:
        numbers = np.zeros(len(groups), dtype=int)
        complete, classes = 0, set()
        for run in range(groups.max() + 1):
            numbers[groups == run] = complete
            classes.update(np.asarray(y)[groups == run])
            if len(classes) > 1:
                complete, classes = complete + 1, set()
        return np.minimum(numbers, max(complete - 1, 0))


class Apart(BaseCrossValidator):
    """The folds of `splitter`, less the training trials within `distance_s` of a test trial."""

    def __init__(self, splitter: BaseCrossValidator, times_s: np.ndarray, distance_s: float) -> None:
        self.splitter = splitter
        self.times_s = times_s
        self.distance_s = distance_s

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Fold]:
        for train, test in self.splitter.split(X, y, groups):
            tested, times_s = np.sort(self.times_s[test]), self.times_s[train]
            first = np.searchsorted(tested, times_s - self.distance_s, side="right")
            last = np.searchsorted(tested, times_s + self.distance_s, side="left")
            yield train[first >= last], test

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return self.splitter.get_n_splits(X, y, groups)
