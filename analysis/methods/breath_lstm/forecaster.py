"""The published procedure: forecast a table that holds the label, and threshold the forecast label."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.lstm import LstmForecaster
from ...unprobed_labels import lapses, resumed_s
from .settings import MethodRecipe

COUNTING, QUESTIONNAIRE, FINISHED = 1, 2, 3


@dataclass(frozen=True)
class Forecast:
    accuracy: float
    #: The share of the held-out rows that have their commonest condition.
    majority_rate: float
    balanced_accuracy: float
    n_rows: int


def conditions(events: pd.DataFrame, times_s: np.ndarray) -> np.ndarray:
    """Return the report's `condition` at each time: counting, in the questionnaire, or past its end."""
    codes = np.full(len(times_s), COUNTING)
    presses_s = lapses(events)["onset"].tolist()
    for press_s, next_s in zip(presses_s, [*presses_s[1:], np.inf], strict=False):
        between = events[(events["onset"] > press_s) & (events["onset"] < next_s)]
        resume_s = min(between["onset"][between["kind"] == "counting"], default=resumed_s(events, next_s))
        asked = between[(between["kind"] == "probe") & (between["onset"] < resume_s)]
        codes[(times_s >= press_s) & (times_s < resume_s)] = FINISHED
        codes[(times_s >= press_s) & (times_s < max(asked["end"], default=resume_s))] = QUESTIONNAIRE
    return codes


def forecast(table: np.ndarray, recipe: MethodRecipe) -> Forecast:
    """Train on the first rows of a table whose last column is the condition, and generate the rest."""
    settings = recipe.forecaster
    split = round(len(table) * (1 - recipe.evaluation.held_out_share))
    targets = np.unique(np.linspace(settings.history, split - 1, settings.examples).astype(int))
    X, y = table[targets[:, None] + np.arange(-settings.history, 0)], table[targets]
    late = max(1, round(recipe.evaluation.validation_share * len(y)))
    model = LstmForecaster(**recipe.network.model_dump(), seed=recipe.seed)
    model.fit(X[:-late], y[:-late], (X[-late:], y[-late:]))
    generated = model.forecast(table[split - settings.history : split], len(table) - split)
    truth = table[split:, -1].astype(int)
    right = np.digitize(generated[:, -1], [1.5, 2.5]) + 1 == truth
    balanced = np.mean([right[truth == code].mean() for code in np.unique(truth)])
    majority = np.bincount(truth).max() / len(truth)
    return Forecast(float(right.mean()), float(majority), float(balanced), len(truth))
