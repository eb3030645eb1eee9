"""The sweep over correlation thresholds, and the five models chosen from it, on training data only."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from ...models.kernel_search import solve
from .participant import Predictor
from .settings import SearchSettings
from .statistics import correlations

#: Each model's kernel, and whether it keeps to the electrode limit.
MODELS = {1: ("rbf", False), 2: ("rbf", True), 3: ("linear", False), 4: ("linear", True), 5: ("single", True)}
Fold = tuple[np.ndarray, np.ndarray]


def passing(strength: np.ndarray, threshold: float) -> np.ndarray:
    """Return the predictors whose |r| reaches the threshold, or the best one if none does."""
    found = np.flatnonzero(strength >= threshold)
    return found if len(found) else np.array([strength.argmax()])


def electrodes(names: list[Predictor], columns: np.ndarray) -> list[str]:
    """Return the electrodes that some predictors need."""
    return sorted({name for column in columns for name in names[column][1:]}, key=str.casefold)


def usual_gamma(n_predictors: int) -> float:
    """Return the power of two nearest to 1 / the number of predictors."""
    return 2.0 ** -round(np.log2(n_predictors))


def sweep(
    X: np.ndarray,
    y: np.ndarray,
    people: np.ndarray,
    names: list[Predictor],
    settings: SearchSettings,
    seed: int,
    as_published: bool,
) -> pd.DataFrame:
    """Return each threshold's and kernel's best cross-validated MSE, with the parameters that gave it.

    Whole people are held out, and predictors are screened again in every fold. `as_published` shuffles
    sections into folds instead, and screens once, on all of them.
    """
    strength = np.abs(correlations(X, y))
    thresholds = list(np.round(np.arange(0, strength.max() + 1e-12, settings.threshold_step), 6))
    if len(electrodes(names, passing(strength, thresholds[-1]))) > settings.max_electrodes:
        # Above every |r| the best predictor stands alone, so some set always keeps to the limit.
        thresholds.append(round(thresholds[-1] + settings.threshold_step, 6))
    if as_published:
        folds = list(KFold(min(settings.folds, len(y)), shuffle=True, random_state=seed % 2**32).split(X))
    else:
        folds = list(GroupKFold(min(settings.folds, len(set(people)))).split(X, y, people))
    grid = [(f, c, e) for f in settings.gamma_factors for c in settings.c for e in settings.epsilon]
    errors = np.zeros((len(thresholds), 2, len(grid)))
    for train, test in folds:
        own = strength if as_published else np.abs(correlations(X[train], y[train]))
        scaled = StandardScaler().fit(X[train]).transform(X)
        # The sets are nested, so two of one size are the same.
        by_size: dict[int, np.ndarray] = {}
        for index, threshold in enumerate(thresholds):
            if len(columns := passing(own, threshold)) not in by_size:
                by_size[len(columns)] = _errors(scaled[:, columns], y, (train, test), grid)
            errors[index] += by_size[len(columns)] / len(folds)
    rows = []
    for threshold, by_kernel in zip(thresholds, errors, strict=True):
        columns = passing(strength, threshold)
        size = {"n_predictors": len(columns), "n_electrodes": len(electrodes(names, columns))}
        for kernel, mse in zip(("rbf", "linear"), by_kernel, strict=True):
            factor, c, epsilon = grid[mse.argmin()]
            best = {"mse": mse.min(), "gamma": factor * usual_gamma(len(columns)), "epsilon": epsilon, "c": c}
            rows.append({"threshold": threshold, **size, "kernel": kernel, **best})
    return pd.DataFrame(rows)


def _errors(X: np.ndarray, y: np.ndarray, fold: Fold, grid: list[tuple[float, float, float]]) -> np.ndarray:
    """Return one fold's MSE, as RBF and linear × the grid. One Gram matrix serves every fit."""
    train, test = fold
    dots, squares = X @ X[train].T, (X**2).sum(axis=1)
    distances = squares[:, None] + squares[train] - 2 * dots
    errors = np.zeros((2, len(grid)))
    for factor in {each[0] for each in grid}:
        gamma = factor * usual_gamma(X.shape[1])
        for row, kernel in enumerate((np.exp(-gamma * distances), gamma * dots)):
            known, new = kernel[train], kernel[test]
            for column, (own, c, epsilon) in enumerate(grid):
                if own == factor:
                    dual, intercept = solve(known, y[train], np.ones(len(train)), c, epsilon)
                    errors[row, column] = np.mean((new @ dual + intercept - y[test]) ** 2)
    return errors


def choose(table: pd.DataFrame, number: int, settings: SearchSettings) -> dict[str, Any]:
    """Return the row of the sweep for one of Models 1 to 4; of equals, the one with the fewest predictors."""
    kernel, limited = MODELS[number]
    rows = table[table["kernel"] == kernel]
    if limited:
        rows = rows[rows["n_electrodes"] <= settings.max_electrodes]
    return {str(key): value for key, value in rows.loc[rows["mse"][::-1].idxmin()].items()}


def fit(X: np.ndarray, y: np.ndarray, chosen: dict[str, Any]) -> Pipeline:
    """Fit a row of the sweep on its predictors."""
    if chosen["kernel"] == "single":
        model = LinearRegression()
    elif chosen["kernel"] == "rbf":
        model = SVR(C=chosen["c"], epsilon=chosen["epsilon"], gamma=chosen["gamma"])
    else:
        # The kernel γ·x·x′ is the plain one with C times γ. It lets one grid suit any number of predictors.
        model = SVR(kernel="linear", C=chosen["c"] * chosen["gamma"], epsilon=chosen["epsilon"])
    return Pipeline([("scale", StandardScaler()), ("model", model)]).fit(X, y)
