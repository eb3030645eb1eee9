"""Covariances of each trial with ERP templates, in the tangent space.

The usual templates are the two class means, which must be refitted for every permutation. Here they are slow
cosines, from which a linear model can build any class mean, so nothing depends on the labels.
"""

from typing import Any, Self

import numpy as np
from pydantic import Field
from sklearn.base import BaseEstimator, TransformerMixin

from ...data_schema.settings import Settings
from ..recipe import EpochSettings

NEEDS_STIMULUS = True
#: Share of the mean variance added to each component, since an average reference takes away one rank.
_RIDGE = 0.05


class Options(Settings):
    components: int = Field(default=6, ge=1)
    max_hz: float = Field(default=15.0, gt=0)


class ErpCovariance(TransformerMixin, BaseEstimator):
    """Tangent vectors of the covariance of a trial's principal components and `n_templates` cosines."""

    def __init__(self, first_sample: int = 0, n_templates: int = 24, n_components: int = 6) -> None:
        self.first_sample = first_sample
        self.n_templates = n_templates
        self.n_components = n_components

    def fit(self, X: np.ndarray, y: Any = None) -> Self:
        signal = self._window(X)
        variances, directions = np.linalg.eigh((signal @ signal.transpose(0, 2, 1)).mean(axis=0))
        largest = slice(None, -self.n_components - 1, -1)
        # Components come out with a mean variance of one, like the templates.
        self.filters_ = directions[:, largest].T / np.sqrt(variances[largest].mean() / signal.shape[2])
        self.reference_ = self._covariances(X).mean(axis=0)
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        # pyriemann takes a second to import, which labelling and fixed windows need not wait for.
        from pyriemann.tangentspace import tangent_space

        vectors = tangent_space(self._covariances(X), self.reference_)
        rows, _ = np.triu_indices(len(self.reference_))
        # The templates' covariance with each other is the same in every trial.
        return vectors[:, rows < len(self.filters_)]

    def _window(self, X: np.ndarray) -> np.ndarray:
        signal = X[:, :, self.first_sample :]
        return signal - signal.mean(axis=2, keepdims=True)

    def _covariances(self, X: np.ndarray) -> np.ndarray:
        signal = self.filters_ @ self._window(X)
        n_trials, n_components, n_times = signal.shape
        orders = np.arange(1, min(self.n_templates, n_times - 1) + 1)
        templates = np.sqrt(2) * np.cos(np.pi * np.outer(orders, np.arange(n_times) + 0.5) / n_times)
        stacked = np.concatenate([signal, np.broadcast_to(templates, (n_trials, *templates.shape))], axis=1)
        covariances = stacked @ stacked.transpose(0, 2, 1) / n_times
        covariances[:, :n_components, :n_components] += _RIDGE * np.eye(n_components)
        return covariances


def build(options: Options, epochs: EpochSettings) -> ErpCovariance:
    start_s = max(epochs.start_s, 0.0)
    n_templates = max(1, round(2 * options.max_hz * (epochs.stop_s - start_s)))
    return ErpCovariance(round((start_s - epochs.start_s) * epochs.rate_hz), n_templates, options.components)
