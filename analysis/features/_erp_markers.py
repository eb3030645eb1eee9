"""The 25 markers of Jin, Borst and van Vugt (2019): single-trial ERPs, band power and phase clustering."""

from functools import cache
from itertools import combinations
from typing import Any, Self

import numpy as np
from scipy.signal import filtfilt, firls, hilbert
from sklearn.base import BaseEstimator, TransformerMixin

SITES = ("PO7", "Pz", "PO8", "Fz")
BANDS_HZ = {"theta": (4.0, 8.0), "alpha": (8.5, 12.0)}
PERIODS_MS = {"baseline": (-400, 0), "stimulus": (0, 600)}
#: Component, site, sign, and the range of scales in ms.
ERPS = (
    *((name, site, sign, (10, 200)) for name, sign in (("P1", 1), ("N1", -1)) for site in ("PO7", "PO8")),
    ("P3", "Pz", 1, (200, 2200)),
)
WINDOWS_MS = {"P1": (50.0, 150.0), "N1": (100.0, 200.0), "P3": (250.0, 600.0)}
PAIRS = tuple(combinations(range(len(SITES)), 2))
#: The marker and the measure in each column.
COLUMNS = (
    *((f"{name} {site}", part) for name, site, *_ in ERPS for part in ("W", "t", "s")),
    *((f"{band} power {site}", period) for band in BANDS_HZ for site in SITES for period in PERIODS_MS),
    *(
        (f"{band} ISPC {SITES[a]}-{SITES[b]}", period)
        for band in BANDS_HZ
        for a, b in PAIRS
        for period in PERIODS_MS
    ),
)
MARKERS = {name: [i for i, (own, _) in enumerate(COLUMNS) if own == name] for name, _ in COLUMNS}


def mexican_hat(t: np.ndarray) -> np.ndarray:
    return (1 - 16 * t**2) * np.exp(-8 * t**2)


def single_trial_erp(
    x_uv: np.ndarray, times_ms: np.ndarray, window_ms: tuple[float, float], scales_ms: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return W, t and s of each trial's strongest local maximum, and whether it has one.

    A trial without one gets its largest value in the window.
    """
    step, n = times_ms[1] - times_ms[0], len(times_ms)
    inside = np.flatnonzero((times_ms >= window_ms[0]) & (times_ms <= window_ms[1]))
    lags = np.arange(inside[0] - 1, inside[-1] + 2)
    offsets = np.abs(np.arange(n)[:, None] - lags)
    scales = np.arange(scales_ms[0], scales_ms[1] + step / 2, step)

    def transform(scale: float) -> tuple[np.ndarray, np.ndarray]:
        wavelet = mexican_hat(np.arange(n + 1) * step / scale) / np.sqrt(scale)
        w = x_uv @ np.where(np.abs(wavelet) < 1e-100, 0, wavelet)[offsets]  # Subnormal numbers are slow.
        return w[:, 1:-1], np.maximum(np.maximum(w[:, :-2], w[:, 2:]), w[:, 1:-1])

    best = np.full((2, len(x_uv), 3), -np.inf)
    below, here = transform(max(scales[0] - step, step / 2)), transform(scales[0])
    for scale in scales:
        above, w = transform(scale + step), here[0]
        peak = w >= np.maximum(np.maximum(below[1], above[1]), here[1])
        for kept, values in zip(best, (np.where(peak, w, -np.inf), w), strict=True):
            top = values.max(axis=1)
            better = top > kept[:, 0]
            kept[better, 0], kept[better, 2] = top[better], scale
            kept[better, 1] = times_ms[inside[values[better].argmax(axis=1)]]
        below, here = here, above
    found = np.isfinite(best[0, :, 0])
    return np.where(found[:, None], best[0], best[1]), found


@cache
def _analytic_filter(band: str, rate_hz: float, n: int) -> np.ndarray:
    """Return the matrix that filters an epoch forwards and backwards, and takes its analytic signal."""
    low, high = BANDS_HZ[band]
    edges = [0, 0.8 * low, low, high, 1.2 * high, rate_hz / 2]
    taps = firls(int(np.ceil(3 * rate_hz / low)) | 1, edges, [0, 0, 1, 1, 0, 0], fs=rate_hz)
    return hilbert(filtfilt(taps, 1, np.eye(n), padlen=min(3 * len(taps), n - 1)))


class ErpMarkers(TransformerMixin, BaseEstimator):
    """From epochs in volts to `COLUMNS`. `rows` are the channels for `SITES`. Nothing is learnt."""

    def __init__(
        self, rows: Any = (0, 1, 2, 3), rate_hz: float = 256.0, start_s: float = -0.4, n1_stop_ms: float = 200
    ) -> None:
        self.rows, self.rate_hz, self.start_s, self.n1_stop_ms = rows, rate_hz, start_s, n1_stop_ms

    def fit(self, X: np.ndarray, y: Any = None) -> Self:
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        return self.measure(X)[0]

    def signal(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the four sites in µV less their baseline, and the times in ms."""
        times_ms = 1000 * (self.start_s + np.arange(X.shape[-1]) / self.rate_hz)
        x_uv = X[:, list(self.rows)] * 1e6
        return x_uv - x_uv[..., times_ms < 0].mean(axis=-1, keepdims=True), times_ms

    def measure(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the markers, and for each trial whether every ERP had a local extreme."""
        x_uv, times_ms = self.signal(X)
        windows = WINDOWS_MS | {"N1": (WINDOWS_MS["N1"][0], self.n1_stop_ms)}
        erps, complete = [], np.ones(len(X), dtype=bool)
        for name, site, sign, scales in ERPS:
            values, found = single_trial_erp(
                sign * x_uv[:, SITES.index(site)], times_ms, windows[name], scales
            )
            erps.append(values * [sign, 1, 1])
            complete &= found
        periods = [(times_ms >= start) & (times_ms < stop) for start, stop in PERIODS_MS.values()]
        power, ispc = [], []
        for band in BANDS_HZ:
            flat = x_uv.reshape(-1, len(times_ms)) @ _analytic_filter(band, self.rate_hz, len(times_ms))
            z = flat.reshape(x_uv.shape).swapaxes(0, 1)
            phase = z / np.maximum(np.abs(z), 1e-30)
            power += [np.mean(np.abs(site[:, p]) ** 2, axis=1) for site in z for p in periods]
            ispc += [np.abs((phase[a] * phase[b].conj())[:, p].mean(1)) for a, b in PAIRS for p in periods]
        return np.column_stack([*erps, *power, *ispc]), complete
