"""Grid searches for support vector machines that compute distances once, and call a solver directly.

They choose as `GridSearchCV` does, to within libsvm's stopping tolerance.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.model_selection import check_cv
from sklearn.svm import SVC, SVR, _libsvm

from ._interior_point import solve_dual

_C_SVC, _EPSILON_SVR = 0, 3
_SCORES = {
    "accuracy": lambda y, out: np.mean((out > 0) == y),
    "balanced_accuracy": lambda y, out: np.mean([np.mean((out[y == c] > 0) == c) for c in np.unique(y)]),
    "neg_mean_squared_error": lambda y, out: -np.mean((y - out) ** 2),
    "r2": lambda y, out: 1 - np.mean((y - out) ** 2) / (y.var() or np.inf),
}


def solve(
    gram: np.ndarray, y: np.ndarray, weights: np.ndarray, C: float, epsilon: float | None = None
) -> tuple[np.ndarray, float]:
    """Return each row's dual coefficient and the intercept: of an SVR given `epsilon`, else of an SVC."""
    return _by_libsvm(gram, y, weights, C, epsilon)[:2]


def _solutions(
    gram: np.ndarray, y: np.ndarray, weights: np.ndarray, rising_C: Sequence[float], epsilon: float | None
) -> Iterator[tuple[np.ndarray, float]]:
    """Yield what `solve` gives for each C, in the quickest way."""
    signs = np.array([2.0 * y - 1] if epsilon is None else [np.ones(len(y)), -np.ones(len(y))])
    costs = -np.ones_like(signs) if epsilon is None else epsilon - signs * y
    bounded, n_steps = True, 0
    for C in rising_C:
        # Once no multiplier is at its bound, a larger C has the same solution.
        if bounded:
            # About where the next C would cost libsvm more than a dozen factorisations.
            is_hard = n_steps > 1000 + len(y) ** 2 / 50
            if found := solve_dual(gram, signs, costs, C * weights) if is_hard else None:
                dual, intercept = found
            else:
                dual, intercept, n_steps = _by_libsvm(gram, y, weights, C, epsilon)
            bounded = bool((np.abs(dual) >= 0.99 * C * weights).any())
        yield dual, intercept


def _by_libsvm(
    gram: np.ndarray, y: np.ndarray, weights: np.ndarray, C: float, epsilon: float | None
) -> tuple[np.ndarray, float, int]:
    _libsvm.set_verbosity_wrap(0)
    support, _, _, dual, intercept, *_, n_steps = _libsvm.fit(
        np.ascontiguousarray(gram, dtype=float),
        np.ascontiguousarray(y, dtype=float),
        svm_type=_C_SVC if epsilon is None else _EPSILON_SVR,
        kernel="precomputed",
        C=C,
        epsilon=epsilon or 0.0,
        sample_weight=np.ascontiguousarray(weights, dtype=float),
    )
    # libsvm's decisions are positive for the first class, and scikit-learn's for the second.
    sign = -1 if epsilon is None else 1
    coefficients = np.zeros(len(y))
    coefficients[support] = sign * dual[0]
    return coefficients, sign * float(intercept[0]), int(n_steps[0])


class _Search(BaseEstimator):
    kernel: str
    C: Sequence[float]
    gamma: Sequence[float]
    cv: Any
    scoring: str

    def _search(self, X: np.ndarray, y: np.ndarray, groups: Any, epsilons: Sequence[Any]) -> None:
        if self.kernel not in ("rbf", "linear") or self.scoring not in _SCORES:
            raise ValueError(f"The kernel must be rbf or linear, and scoring one of {', '.join(_SCORES)}.")
        rbf = self.kernel == "rbf"
        gammas: Sequence[Any] = self.gamma if rbf else [None]
        folds = list(check_cv(self.cv, y, classifier=is_classifier(self)).split(X, y, groups))
        shared = euclidean_distances(X, squared=True) if rbf else X @ X.T
        scores = np.zeros((len(self.C), len(epsilons), len(gammas), len(folds)))
        for f, (train, test) in enumerate(folds):
            # A row that is repeated, as in oversampling, is one row with a higher bound.
            rows, copies = np.unique(train, return_counts=True)
            inner, outer = shared[np.ix_(rows, rows)], shared[np.ix_(test, rows)]
            for g, gamma in enumerate(gammas):
                gram, cross = (np.exp(-gamma * inner), np.exp(-gamma * outer)) if rbf else (inner, outer)
                for e, epsilon in enumerate(epsilons):
                    solutions = _solutions(gram, y[rows], copies, sorted(self.C), epsilon)
                    for c, (dual, intercept) in zip(np.argsort(self.C), solutions, strict=True):
                        scores[c, e, g, f] = _SCORES[self.scoring](y[test], cross @ dual + intercept)
        params = [
            {k: v for k, v in zip(("C", "epsilon", "gamma"), values, strict=True) if v is not None}
            for values in product(self.C, epsilons, gammas)
        ]
        means = scores.mean(axis=-1).ravel()
        self.cv_results_ = {"params": params, "mean_test_score": means}
        self.best_params_, self.best_score_ = params[int(means.argmax())], float(means.max())
        self.n_features_in_ = X.shape[1]


class SvcSearch(ClassifierMixin, _Search):
    """Choose a two-class SVC's `C` and `gamma` over `cv`, a splitter or a list of folds, and refit it."""

    def __init__(
        self,
        kernel: str = "rbf",
        C: Sequence[float] = (1.0,),
        gamma: Sequence[float] = (1.0,),
        cv: Any = 5,
        scoring: str = "accuracy",
    ) -> None:
        self.kernel, self.C, self.gamma, self.cv, self.scoring = kernel, C, gamma, cv, scoring

    def fit(self, X: Any, y: Any, groups: Any = None, refit_rows: Any = slice(None)) -> Self:
        """Search, then fit the best model on `refit_rows`, which may repeat."""
        X, y = np.asarray(X, dtype=float), np.asarray(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) != 2:
            raise ValueError(f"Two classes are needed, and there are {len(self.classes_)}.")
        self._search(X, codes, groups, [None])
        self.best_estimator_ = SVC(kernel=self.kernel, **self.best_params_).fit(X[refit_rows], y[refit_rows])
        return self

    def decision_function(self, X: Any) -> np.ndarray:
        return self.best_estimator_.decision_function(X)

    def predict(self, X: Any) -> np.ndarray:
        return self.best_estimator_.predict(X)


class SvrSearch(RegressorMixin, _Search):
    """Choose an SVR's `C`, `gamma` and `epsilon` over `cv`, a splitter or a list of folds, and refit it."""

    def __init__(
        self,
        kernel: str = "rbf",
        C: Sequence[float] = (1.0,),
        gamma: Sequence[float] = (1.0,),
        epsilon: Sequence[float] = (0.1,),
        cv: Any = 5,
        scoring: str = "neg_mean_squared_error",
    ) -> None:
        self.kernel, self.C, self.gamma, self.cv, self.scoring = kernel, C, gamma, cv, scoring
        self.epsilon = epsilon

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        X, y = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
        self._search(X, y, groups, self.epsilon)
        self.best_estimator_ = SVR(kernel=self.kernel, **self.best_params_).fit(X, y)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.best_estimator_.predict(X)
