"""SVM and SVR searches beside GridSearchCV."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from figures import Figure, show
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.svm import SVC, SVR

from offtask.analysis.methods.erp_svm.training import PUBLISHED_C, PUBLISHED_GAMMA
from offtask.analysis.models.kernel_search import SvcSearch, SvrSearch


def _cpu_s(search: Any, X: np.ndarray, y: np.ndarray) -> float:
    start = time.process_time()
    search.fit(X, y)
    return time.process_time() - start


def measure() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(324, 55))
    y = X[:, :5].sum(axis=1) / 3 + rng.normal(size=len(X))
    grid: dict[str, Any] = {"C": PUBLISHED_C, "gamma": PUBLISHED_GAMMA}
    for name, ours, model, target in (
        ("SVM", SvcSearch(cv=KFold(3), **grid), SVC(), y > 0),
        ("SVR", SvrSearch(cv=KFold(3), **grid), SVR(), y),
    ):
        peer = GridSearchCV(model, grid, cv=KFold(3), scoring=ours.scoring)
        ratio = _cpu_s(peer, X, target) / _cpu_s(ours, X, target)
        yield Figure(f"{name} search, times faster than GridSearchCV", ratio, "x", at_least=5)
        gap = np.abs(ours.cv_results_["mean_test_score"] - peer.cv_results_["mean_test_score"]).max()
        yield Figure(f"{name} search, largest difference in a mean score", gap, at_most=0.01)
        differing = np.mean(ours.predict(X) != peer.predict(X))
        yield Figure(f"{name} search, share of predictions that differ", differing, at_most=0)


if __name__ == "__main__":
    show(measure())
