"""Fitting and cross-validating models on a table of markers."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ...evaluation import Evaluation, count_pairs, detrended, ordered_pairs, summarise
from ...models.kernel_search import SvcSearch, solve
from ...splitters import ConsecutiveGroups, Fold
from .settings import MethodRecipe

PUBLISHED_C = tuple(2.0**power for power in range(-5, 16, 2))
PUBLISHED_GAMMA = tuple(2.0**power for power in range(-15, 4, 2))
#: From training markers, labels and groups to a fitted model.
Fit = Callable[[np.ndarray, np.ndarray, np.ndarray], Pipeline]


def oversampled(rows: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    """Return `rows`, and random copies of those of the rarer class until the classes are level."""
    few, many = sorted((rows[y[rows] == label] for label in (0, 1)), key=len)
    return np.r_[rows, np.random.default_rng(seed).choice(few, len(many) - len(few))]


def svm(recipe: MethodRecipe, marker_grid: bool = False) -> Fit:
    return partial(_fit_svm, recipe=recipe, marker_grid=marker_grid)


def _fit_svm(
    X: np.ndarray, y: np.ndarray, groups: np.ndarray, recipe: MethodRecipe, marker_grid: bool
) -> Pipeline:
    grid, scaler = recipe.search, StandardScaler().fit(X)
    Z, everything = scaler.transform(X), oversampled(np.arange(len(y)), y, recipe.seed)
    folds = [
        (oversampled(train, y, recipe.seed), test)
        for train, test in ConsecutiveGroups(grid.folds, 2).split(X, y, groups)
        if len(set(y[train])) == 2
    ]
    if not folds:
        return make_pipeline(scaler, SVC(gamma="auto").fit(Z[everything], y[everything]))
    C, gamma = (grid.marker_C, grid.marker_gamma) if marker_grid else (grid.C, grid.gamma)
    search = SvcSearch("rbf", C, [each / X.shape[1] for each in gamma], folds, "balanced_accuracy")
    return make_pipeline(scaler, search.fit(Z, y, refit_rows=everything).best_estimator_)


def logistic(recipe: MethodRecipe) -> Fit:
    def fit(X: np.ndarray, y: np.ndarray, groups: np.ndarray) -> Pipeline:
        rows = oversampled(np.arange(len(y)), y, recipe.seed)
        return make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)).fit(X[rows], y[rows])

    return fit


def held_out(fit: Fit, X: np.ndarray, y: np.ndarray, groups: np.ndarray, folds: Sequence[Fold]) -> np.ndarray:
    """Return each trial's decision by the model that was fitted without its fold."""
    decisions = np.zeros(len(y))
    for train, test in folds:
        if len(set(y[train])) == 2:
            decisions[test] = fit(X[train], y[train], groups[train]).decision_function(X[test])
    return decisions


def untuned_decisions(X: np.ndarray, labelings: np.ndarray, folds: Sequence[Fold]) -> np.ndarray:
    """Refit a class-weighted SVM with C = 1 and gamma = 1 / columns for every labeling.

    Its kernel owes nothing to the labels, so one matrix per fold serves all of them.
    """
    decisions = np.zeros(labelings.shape)
    for train, test in folds:
        Z = StandardScaler().fit(X[train]).transform(X)
        gram, cross = rbf_kernel(Z[train]), rbf_kernel(Z[test], Z[train])
        for column, y in enumerate(labelings[train].T):
            counts = np.bincount(y, minlength=2)
            if counts.min():
                dual, intercept = solve(gram, y, counts.max() / counts[y], 1.0)
                decisions[test, column] = cross @ dual + intercept
    return decisions


def scored(
    decisions: np.ndarray, labelings: np.ndarray, folds: Sequence[Fold], times_s: np.ndarray
) -> Evaluation:
    """Score decisions within each fold, as they are and less their trend, for every labeling."""
    labelings = labelings.reshape(len(labelings), -1)
    decisions = np.broadcast_to(decisions.reshape(len(labelings), -1), labelings.shape)
    ordered, pairs = np.zeros((2, labelings.shape[1])), np.zeros(labelings.shape[1])
    for _, test in folds:
        positive, own = labelings[test] == 1, decisions[test]
        pairs += count_pairs(positive)
        ordered += [ordered_pairs(own, positive), ordered_pairs(detrended(own, times_s[test]), positive)]
    return summarise(decisions[:, 0], labelings[:, 0], [test for _, test in folds], ordered / pairs)


def as_published(X: np.ndarray, y: np.ndarray, recipe: MethodRecipe) -> np.ndarray:
    """Scale and tune on all trials, then leave one out at a time. Its probe's other trials stay in."""
    Z, rows, seed = StandardScaler().fit_transform(X), np.arange(len(y)), recipe.seed
    shuffled = StratifiedKFold(5, shuffle=True, random_state=seed).split(Z, y)
    folds = [(oversampled(train, y, seed), test) for train, test in shuffled]
    best = SvcSearch("rbf", PUBLISHED_C, PUBLISHED_GAMMA, folds).fit(Z, y).best_params_
    gram, decisions = rbf_kernel(Z, gamma=best["gamma"]), np.zeros(len(y))
    for row in rows:
        train, copies = np.unique(oversampled(np.delete(rows, row), y, seed), return_counts=True)
        dual, intercept = solve(gram[train][:, train], y[train], copies, best["C"])
        decisions[row] = gram[row, train] @ dual + intercept
    return decisions
