"""Log power in frequency bands, per channel."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator
from scipy.signal import periodogram
from sklearn.base import BaseEstimator, TransformerMixin

from ...data_schema.errors import OfftaskError
from ...data_schema.settings import Settings
from ..recipe import EpochSettings

NEEDS_STIMULUS = False


class Options(Settings):
    bands_hz: dict[str, tuple[float, float]] = Field(
        default={"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}, min_length=1
    )

    @property
    def titles(self) -> list[str]:
        """The bands as tables and maps name them."""
        return [f"{name} {low:g}–{high:g} Hz" for name, (low, high) in self.bands_hz.items()]

    @field_validator("bands_hz")
    @classmethod
    def _rising(cls, bands: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for name, (low, high) in bands.items():
            if not 0 <= low < high:
                raise ValueError(f"Write {name} as [low, high].")
        return bands


def spectra(epochs: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies, and each epoch's power density in V²/Hz."""
    # A short taper keeps nearly all of a one-second epoch; the filtered signal has little to leak.
    return periodogram(epochs, rate_hz, window=("tukey", 0.25))


class BandPower(TransformerMixin, BaseEstimator):
    """The logarithm of the mean power density from each band's lower edge up to, not at, its upper edge."""

    def __init__(self, rate_hz: float, bands_hz: Sequence[tuple[float, float]]) -> None:
        self.rate_hz = rate_hz
        self.bands_hz = bands_hz

    def fit(self, X: np.ndarray, y: Any = None) -> Self:
        self.n_channels_ = X.shape[1]
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        frequencies_hz, power = spectra(X, self.rate_hz)
        columns = []
        for low, high in self.bands_hz:
            inside = (frequencies_hz >= low) & (frequencies_hz < high)
            if not inside.any():
                raise OfftaskError(
                    f"The epochs hold no frequency in the band from {low:g} to {high:g} Hz.",
                    "Change the band, or lengthen the epochs.",
                )
            columns.append(power[..., inside].mean(axis=-1))
        return np.log(np.hstack(columns) + 1e-30)


def build(options: Options, epochs: EpochSettings) -> BandPower:
    return BandPower(epochs.rate_hz, list(options.bands_hz.values()))
