"""Penalised CCA one fit at a time, on the data themselves, with scikit-learn's regressions."""

import numpy as np
from sklearn.linear_model import Lasso, Ridge


def plain_fit(x, y, l1, l2):
    """Alternate a ridge and a lasso on standardised data, from the trait that is predicted best."""
    ridge = Ridge(alpha=len(x) * l2, fit_intercept=False).fit(x, y).coef_.T
    lasso = Lasso(alpha=l1, fit_intercept=False, tol=1e-12, max_iter=100_000, warm_start=True)
    predicted = x @ ridge
    b = np.eye(y.shape[1])[np.argmax((predicted * y).mean(axis=0) / predicted.std(axis=0))]
    for _ in range(1000):
        target = predicted @ b / np.std(predicted @ b)
        new = lasso.fit(y, target).coef_.copy()
        if not new.any():
            first = np.abs(y.T @ target).argmax()
            new[first] = np.sign(y[:, first] @ target)
        b, before = new / np.std(y @ new), b
        if np.abs(b - before).max() < 1e-7:
            break
    return ridge @ b / np.std(predicted @ b), b


def plain_search(x, y, l1, grid, splits, fit=plain_fit):
    """Return each penalty's mean correlation in the test halves."""
    scores = []
    for train, test in zip(*splits, strict=True):
        xs, ys = ((values - values[train].mean(axis=0)) / values[train].std(axis=0) for values in (x, y))
        fits = [fit(xs[train], ys[train], l1, l2) for l2 in grid]
        scores.append([np.corrcoef(xs[test] @ a, ys[test] @ b)[0, 1] for a, b in fits])
    return np.mean(scores, axis=0)
