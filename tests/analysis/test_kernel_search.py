import numpy as np
import pytest
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.svm import SVC, SVR

from offtask.analysis.models import kernel_search
from offtask.analysis.models._interior_point import solve_dual
from offtask.analysis.models.kernel_search import SvcSearch, SvrSearch


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize("regression", [False, True])
def test_a_search_gives_what_grid_search_gives(kernel, regression):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 30))
    y = X[:, :3].sum(axis=1) + rng.normal(size=60)
    folds = [(np.r_[train, train[:9]], test) for train, test in KFold(3).split(X)]
    grid = {"C": [4.0, 0.1, 1.0, 64.0]} | ({"gamma": [0.003, 0.03]} if kernel == "rbf" else {})
    if regression:
        grid["epsilon"] = [0.1, 0.5]
    else:
        y = y > 0
    ours = (SvrSearch if regression else SvcSearch)(kernel, cv=folds, **grid).fit(X, y)
    model = (SVR if regression else SVC)(kernel=kernel)
    peer = GridSearchCV(model, grid, cv=folds, scoring=ours.scoring).fit(X, y)
    assert ours.cv_results_["params"] == peer.cv_results_["params"]
    assert ours.cv_results_["mean_test_score"] == pytest.approx(peer.cv_results_["mean_test_score"], rel=5e-3)
    assert ours.best_params_ == peer.best_params_
    assert np.array_equal(ours.predict(X), peer.predict(X))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("regression", [False, True])
def test_hard_problems_leave_libsvm_and_get_its_answer(monkeypatch, regression, seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.normal(size=(80, 6)), rng.integers(1, 4, 80)
    y = X[:, 0] + rng.normal(size=80)
    y, gram = y if regression else (y > 0.5).astype(int), X @ X.T if seed % 2 else rbf_kernel(X, gamma=0.01)
    # libsvm keeps the kernel in single precision, so only such a kernel sets both the same problem.
    gram = (gram + 1e-5 * np.eye(80)).astype(np.float32).astype(float)
    found, rising = [], [1.0, 4.0, 16.0, 64.0] if seed % 2 else [16.0, 256.0, 1024.0, 4096.0]
    monkeypatch.setattr(kernel_search, "solve_dual", lambda *a: found.append(solve_dual(*a)) or found[-1])
    solutions = list(kernel_search._solutions(gram, y, weights, rising, 0.1 if regression else None))
    assert found and all(found)
    for C, (dual, intercept) in zip(rising, solutions, strict=True):
        peer = (SVR if regression else SVC)(kernel="precomputed", C=C, tol=1e-5).fit(gram, y, weights)
        expected = peer.predict(gram) if regression else peer.decision_function(gram)
        np.testing.assert_allclose(gram @ dual + intercept, expected, atol=0.02)
