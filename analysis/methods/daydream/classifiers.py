"""The paper's three models, behind one function."""

import warnings
from importlib.util import find_spec
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from ....data_schema.errors import require_extra
from .passes import Predict
from .points import Points
from .settings import MethodRecipe, Model

NAMES = {"random_forest": "random forest", "svm": "SVM", "lstm": "LSTM"}


def available(models: tuple[Model, ...]) -> tuple[Model, ...]:
    """Return the models that can run here."""
    if models == ("lstm",):
        require_extra("torch", "deep", "The LSTM")
    return tuple(model for model in models if model != "lstm" or find_spec("torch"))


def predictor(model: Model, points: Points, recipe: MethodRecipe, step_s: float) -> Predict:
    """Return a function that fits a fresh model, and its scaling, on the training points alone."""
    settings, table = recipe.training, points.table
    y, blocks, index = table["label"].to_numpy(), table["block"].to_numpy(), np.arange(len(table))
    # A sequence reaches back neither into another block nor over noise.
    parted = (np.diff(blocks, prepend=-1) != 0) | table["noise"].shift(fill_value=False).to_numpy(dtype=bool)
    earliest = np.maximum.accumulate(np.where(parted, index, 0))
    history = np.maximum(index[:, None] + np.arange(1 - settings.lstm_steps, 1), earliest[:, None])
    inputs = history if model == "lstm" else index

    def predict(train: np.ndarray, test: np.ndarray) -> np.ndarray:
        # Neighbouring windows overlap almost wholly, so a model learns as much from a few of them.
        step = max(round(step_s * recipe.points.rate_hz), -(-train.sum() // settings.max_points), 1)
        rows = np.flatnonzero(train)[::step]
        if len(np.unique(y[rows])) < 2 or not test.any():
            return np.full(test.sum(), y[rows[0]] if len(rows) else 0)
        values = StandardScaler().fit(points.values[rows]).transform(points.values)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fitted = _build(model, recipe).fit(values[inputs[rows]], y[rows])
        return np.asarray(fitted.predict(values[inputs[test]]), dtype=int)

    return predict


def _build(model: Model, recipe: MethodRecipe) -> Any:
    settings = recipe.training
    if model == "random_forest":
        return RandomForestClassifier(
            settings.trees, min_samples_leaf=3, class_weight="balanced", random_state=recipe.seed
        )
    if model == "svm":
        return LinearSVC(C=settings.svm_c, dual=False, tol=1e-2, class_weight="balanced")
    from ...models.lstm import LstmClassifier

    return LstmClassifier(
        settings.lstm_units, settings.lstm_epochs, batch_size=128, learning_rate=0.01, seed=recipe.seed
    )
