"""Measures that mean the same in everyone: for maps, for models across participants, and of behaviour."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...features import spectral
from .settings import MethodRecipe

_ERP_WINDOW_S = 0.1


def channel_measures(
    data: np.ndarray, times_s: np.ndarray, features: Sequence[str], recipe: MethodRecipe
) -> tuple[list[str], np.ndarray]:
    """Return the names and values (trials × measures × channels) of band powers and mean ERP amplitudes."""
    measures: dict[str, np.ndarray] = {}
    if tuple(features) != ("erp_covariance",):
        options = recipe.options.get("spectral") or spectral.Options()
        power = spectral.build(options, recipe.epochs).transform(data).reshape(len(data), -1, data.shape[1])
        for index, title in enumerate(options.titles):
            measures[title] = power[:, index]
    if "erp_covariance" in features:
        windows = np.floor(times_s / _ERP_WINDOW_S + 1e-6)
        for window in np.unique(windows[windows >= 0]):
            start_ms, stop_ms = 1000 * _ERP_WINDOW_S * np.array([window, window + 1])
            measures[f"ERP {start_ms:.0f}–{stop_ms:.0f} ms"] = data[..., windows == window].mean(axis=-1)
    return list(measures), np.stack(list(measures.values()), axis=1)


def behaviour_measures(trials: pd.DataFrame) -> np.ndarray | None:
    """Return each trial's response time, its distance from its group's mean, an error and no response.

    A missing value is NaN. The result is None if the events say nothing about behaviour.
    """
    time_s, correct = trials["response_time"].astype(float), trials["correct"].astype(float)
    if time_s.nunique() < 2 and correct.nunique() < 2:
        return None
    unsteadiness_s = (time_s - time_s.groupby(trials["group"]).transform("mean")).abs()
    return np.column_stack([time_s, unsteadiness_s, correct == 0, time_s.isna()]).astype(float)


def standardised(values: np.ndarray) -> np.ndarray:
    """Return z-scores over trials. What is missing or constant becomes zero."""
    present = np.isfinite(values)
    count = np.maximum(present.sum(axis=0), 1)
    centred = np.where(present, values - np.where(present, values, 0).sum(axis=0) / count, 0)
    spread = np.sqrt((centred**2).sum(axis=0) / count)
    return centred / np.where(spread > 1e-12, spread, np.inf)


def pattern(values: np.ndarray, decisions: np.ndarray, tests: Sequence[np.ndarray]) -> np.ndarray:
    """Return each measure's correlation with the held-out decisions, averaged over folds.

    This is the activation pattern of Haufe et al. (2014) in standard units. Weights would not do for a map:
    they are also large on channels that only serve to cancel noise.
    """
    products = [np.tensordot(standardised(decisions[test]), standardised(values[test]), 1) for test in tests]
    return np.sum(products, axis=0) / sum(map(len, tests))
