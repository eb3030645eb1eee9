"""SVM and SVR searches beside GridSearchCV."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from figures import Figure, show
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.svm import SVC, SVR
from threadpoolctl import threadpool_limits

from offtask.analysis.methods.erp_svm.training import PUBLISHED_C, PUBLISHED_GAMMA
from offtask.analysis.models.kernel_search import SvcSearch, SvrSearch


def _cpu_s(search: Any, X: np.ndarray, y: np.ndarray) -> float:
    start = time.process_time()
    # As in an analysis. Idle threads of the linear algebra would count as CPU time.
    with threadpool_limits(1):
        search.fit(X, y)
    return time.process_time() - start


def measure() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    narrow = rng.normal(size=(324, 55))
    y = narrow[:, :5].sum(axis=1) / 3 + rng.normal(size=len(narrow))
    grid: dict[str, Any] = {"C": PUBLISHED_C, "gamma": PUBLISHED_GAMMA}
    wide = rng.normal(size=(300, 1224))
    rating = wide[:, :50].sum(axis=1) / 7 + rng.normal(size=len(wide))
    wide_grid: dict[str, Any] = {
        "C": [0.25, 1, 4, 16],
        "gamma": [2**-12, 2**-10, 2**-8],
        "epsilon": [0.125, 0.5],
    }
    for name, search, model, X, target, own in (
        ("SVM (55 columns)", SvcSearch, SVC(), narrow, y > 0, grid),
        ("SVR (55 columns)", SvrSearch, SVR(), narrow, y, grid),
        ("SVR (1,224 columns)", SvrSearch, SVR(), wide, rating, wide_grid),
    ):
        ours = search(cv=KFold(3), **own)
        peer = GridSearchCV(model, own, cv=KFold(3), scoring=ours.scoring)
        ratio = _cpu_s(peer, X, target) / _cpu_s(ours, X, target)
        yield Figure(f"{name} search, times faster than GridSearchCV", ratio, "x", at_least=5)
        gap = np.abs(ours.cv_results_["mean_test_score"] - peer.cv_results_["mean_test_score"]).max()
        yield Figure(f"{name} search, largest difference in a mean score", gap, at_most=0.01)
        differing = np.mean(ours.predict(X) != peer.predict(X))
        yield Figure(f"{name} search, share of predictions that differ", differing, at_most=0)


if __name__ == "__main__":
    show(measure())
