"""Band power per channel and coherence per pair of channels, averaged over the segments of a window."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, Self

import numpy as np
from pydantic import Field
from scipy.fft import rfft, rfftfreq
from sklearn.base import BaseEstimator, TransformerMixin

from ...data_schema.errors import OfftaskError
from ..recipe import EpochSettings
from . import spectral

NEEDS_STIMULUS = False
Bands = Sequence[tuple[float, float]]


class Options(spectral.Options):
    segments: int = Field(default=3, ge=2)


def power_and_coherence(segments: np.ndarray, rate_hz: float, bands_hz: Bands) -> np.ndarray:
    """Return bands × (channels, then pairs) from segments × channels × times.

    Power is a density in V²/Hz and coherence is magnitude-squared. Both are means over the frequencies of
    a band, its edges included. Cross-spectra are averaged first: one segment's coherence is always 1.
    """
    n_segments, n_channels, n_times = segments.shape
    frequencies_hz = rfftfreq(n_times, 1 / rate_hz)
    inside = np.array([abs(frequencies_hz - (a + b) / 2) <= (b - a) / 2 + 1e-9 for a, b in bands_hz])
    for (low, high), own in zip(bands_hz, inside, strict=True):
        if not own.any():
            cause = f"The epochs hold no frequency in the band from {low:g} to {high:g} Hz."
            raise OfftaskError(cause, "Change the band, or lengthen the epochs.")
    used = np.flatnonzero(inside.any(axis=0))
    weights = inside[:, used] / inside.sum(axis=1, keepdims=True)
    taper = np.hanning(n_times)
    tapered = segments - segments.mean(axis=-1, keepdims=True)
    tapered *= taper
    spectra = np.ascontiguousarray(rfft(tapered)[..., used].T)
    # One matrix product per frequency gives every pair's cross-spectrum.
    cross = spectra @ spectra.conj().swapaxes(1, 2)
    auto = cross.diagonal(axis1=1, axis2=2).real
    first, second = np.triu_indices(n_channels, 1)
    pairs, both = cross[:, first, second], auto[:, first] * auto[:, second]
    coherence = np.divide(pairs.real**2 + pairs.imag**2, both, out=np.zeros_like(both), where=both > 0)
    sides = np.where((used == 0) | (2 * used == n_times), 1, 2)[:, None]
    return weights @ np.hstack([auto * sides / (n_segments * rate_hz * (taper @ taper)), coherence])


def predictors(channels: Sequence[str], bands: Sequence[str]) -> list[tuple[str, str, str]]:
    """Return the band and two channels of each value of `power_and_coherence`. For power, they are one."""
    places = [*zip(channels, channels, strict=True), *combinations(channels, 2)]
    return [(band, *place) for band in bands for place in places]


def z_scores(values: np.ndarray, reference: np.ndarray | None = None) -> np.ndarray:
    """Scale columns by the mean and SD of `reference`, or their own. A constant column becomes 0."""
    reference = values if reference is None else reference
    mean, spread = reference.mean(axis=0), reference.std(axis=0, ddof=1)
    return (values - mean) / np.where(spread > 1e-10 * np.abs(mean), spread, np.inf)


class PowerAndCoherence(TransformerMixin, BaseEstimator):
    """`power_and_coherence` of each window, cut into segments. Segments that hold NaN are passed over."""

    def __init__(self, rate_hz: float, bands_hz: Bands, segment_s: float = 1.0, log: bool = False) -> None:
        self.rate_hz = rate_hz
        self.bands_hz = bands_hz
        self.segment_s = segment_s
        self.log = log

    def fit(self, X: np.ndarray, y: Any = None) -> Self:
        self.n_channels_ = X.shape[1]
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        length = int(self.segment_s * self.rate_hz + 1e-6)
        count, rows = X.shape[2] // length, []
        for window in X:
            segments = window[:, : count * length].reshape(len(window), count, length).swapaxes(0, 1)
            segments = segments[np.isfinite(segments).all(axis=(1, 2))]
            if len(segments) < 2:
                cause = f"Coherence needs 2 segments of {self.segment_s:g} s in every window."
                raise OfftaskError(cause, "Give longer windows, or leave out those with too little signal.")
            values = power_and_coherence(segments, self.rate_hz, self.bands_hz)
            if self.log:
                values[:, : len(window)] = np.log(values[:, : len(window)] + 1e-30)
            rows.append(values.ravel())
        return np.array(rows)


class WithinPerson(TransformerMixin, BaseEstimator):
    """Some columns, z-scored over the rows of one call, which must all be one person's."""

    def __init__(self, columns: np.ndarray) -> None:
        self.columns = columns

    def fit(self, X: np.ndarray, y: Any = None) -> Self:
        self.n_features_in_ = X.shape[1]
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        if len(X) < 2:
            raise OfftaskError("One section cannot be z-scored.", "Give all of a person's sections at once.")
        return z_scores(X[:, self.columns])


def build(options: Options, epochs: EpochSettings) -> PowerAndCoherence:
    bands_hz = list(options.bands_hz.values())
    return PowerAndCoherence(epochs.rate_hz, bands_hz, epochs.length_s / options.segments, log=True)
