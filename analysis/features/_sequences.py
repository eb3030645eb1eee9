"""Epochs as sequences for a recurrent network."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy import fft
from sklearn.base import BaseEstimator, TransformerMixin


class Sequences(TransformerMixin, BaseEstimator):
    """Epochs × steps × features: each channel's log power in each band, or with no bands, its samples.

    Nothing outside an epoch is used, and nothing is learnt.
    """

    def __init__(self, rate_hz: float, bands_hz: Sequence[tuple[float, float]], steps: int) -> None:
        self.rate_hz = rate_hz
        self.bands_hz = bands_hz
        self.steps = steps

    def fit(self, X: np.ndarray, y: Any = None) -> Self:
        self.n_channels_ = X.shape[1]
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        if not self.bands_hz:
            return X.transpose(0, 2, 1) * 1e6
        spectrum = fft.fft((X * 1e6).astype(np.float32))
        frequencies_hz, bands = fft.fftfreq(X.shape[-1], 1 / self.rate_hz), []
        for low, high in self.bands_hz:
            power = np.abs(fft.ifft(spectrum * ((frequencies_hz >= low) & (frequencies_hz < high)))) ** 2
            parts = np.array_split(power, min(self.steps, X.shape[-1]), axis=-1)
            bands.append(np.stack([part.mean(axis=-1) for part in parts], axis=1))
        return np.log(np.concatenate(bands, axis=-1) + 1e-9)
