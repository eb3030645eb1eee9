"""Linear discriminant analysis that costs one matrix solve for any number of labelings."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field
from scipy.linalg import solve
from sklearn.base import BaseEstimator, ClassifierMixin

from ...data_schema.settings import Settings

#: With this many training trials, "auto" trusts their covariance by half.
_HALF_TRUST_TRIALS = 4000


class Options(Settings):
    shrinkage: Annotated[float, Field(ge=0.001, le=1)] | Literal["auto"] = "auto"


def shrinkage_for(setting: float | str, n_trials: int) -> float:
    """Return the shrinkage that a setting stands for: "auto" is less the more trials there are."""
    return _HALF_TRUST_TRIALS / (_HALF_TRUST_TRIALS + n_trials) if setting == "auto" else float(setting)


class ShrinkageLda(ClassifierMixin, BaseEstimator):
    """The difference of the class means, whitened by the shrunk covariance of all trials.

    The covariance of all trials gives the same direction as that within the classes, and needs no labels.
    The boundary runs through the mean of the training trials, so a rare class is still predicted.
    """

    def __init__(self, shrinkage: float | str = "auto") -> None:
        self.shrinkage = shrinkage

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.classes_, positive = np.unique(y, return_inverse=True)
        if len(self.classes_) != 2:
            raise ValueError(f"ShrinkageLda needs two classes, not {len(self.classes_)}.")
        self.coef_ = (self._whitened(X) @ _mean_difference(positive[:, None])).T
        self.intercept_ = -self.coef_ @ X.mean(axis=0)
        return self

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        return X @ self.coef_[0] + self.intercept_[0]

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.classes_[(self.decision_function(X) > 0).astype(int)]

    def decisions_for_labelings(
        self, X_train: np.ndarray, labelings: np.ndarray, X_test: np.ndarray
    ) -> np.ndarray:
        """Return what `fit` and `decision_function` give for each 0/1 column of `labelings`."""
        centred = X_test - X_train.mean(axis=0)
        return np.linalg.multi_dot([centred, self._whitened(X_train), _mean_difference(labelings)])

    def _whitened(self, X: np.ndarray) -> np.ndarray:
        """Return the inverse covariance times the centred trials, as features × trials."""
        centred = X - X.mean(axis=0)
        n_trials, n_features = centred.shape
        shrinkage = shrinkage_for(self.shrinkage, n_trials)
        ridge = shrinkage * (np.mean(centred**2) or 1.0)
        scale = (1 - shrinkage) / n_trials
        if n_features <= n_trials:
            return solve(scale * centred.T @ centred + ridge * np.eye(n_features), centred.T, assume_a="pos")
        return solve(scale * centred @ centred.T + ridge * np.eye(n_trials), centred, assume_a="pos").T


def _mean_difference(labelings: np.ndarray) -> np.ndarray:
    """Return the weights on trials that give the positive class's mean less the other's."""
    n_positive = labelings.sum(axis=0)
    weights = 1 / np.maximum([n_positive, len(labelings) - n_positive], 1)
    return np.where(labelings, weights[0], -weights[1])


def build(options: Options) -> ShrinkageLda:
    return ShrinkageLda(options.shrinkage)
