import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.svm import SVC, SVR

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
