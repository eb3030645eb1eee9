"""Filter a run between its gaps, and read the result at any times."""

from dataclasses import dataclass

import mne
import numpy as np
from scipy.ndimage import map_coordinates
from scipy.signal import iirnotch, sosfiltfilt, tf2sos

_NOTCH_WIDTH_HZ = 2.0
_SHORTEST_STRETCH_S = 0.25


@dataclass(frozen=True)
class Signal:
    """Samples in volts, as channels × times, with the start and end of each gap."""

    samples: np.ndarray
    rate_hz: float
    gaps_s: np.ndarray

    @property
    def usable(self) -> np.ndarray:
        usable = np.ones(self.samples.shape[1], dtype=bool)
        for start, stop in np.rint(self.gaps_s * self.rate_hz).astype(int):
            # A mark without a duration is a seam, which must part the filter too.
            usable[max(0, start) : max(0, stop, start + 1)] = False
        return usable

    def windows(self, length_s: float, rate_hz: float, most: int) -> np.ndarray:
        """Return the times (windows × samples) of windows spread evenly over the usable signal."""
        step = round(length_s * self.rate_hz)
        starts = np.array([at for a, b in stretches(self.usable) for at in range(a, b - step + 1, step)])
        if len(starts) > most:
            starts = starts[np.linspace(0, len(starts) - 1, most).round().astype(int)]
        return starts[:, None] / self.rate_hz + np.arange(round(length_s * rate_hz)) / rate_hz

    def read(
        self, band_hz: tuple[float, float], notch_hz: float | None, *times_s: np.ndarray
    ) -> list[np.ndarray]:
        """Return filtered windows × channels × samples for each array of times (windows × samples).

        A window in which a channel was constant or missing holds zeros for that channel.
        """
        sos, padding = _design(self.rate_hz, band_hz, notch_hz)
        usable, last = self.usable, self.samples.shape[1] - 1
        places = [times * self.rate_hz for times in times_s]
        nearest = [np.clip(np.rint(place), 0, last).astype(int) for place in places]
        everywhere = np.concatenate([place.ravel() for place in places])[None]
        ends = np.cumsum([place.size for place in places])[:-1]
        results = [np.zeros((len(place), len(self.samples), place.shape[1])) for place in places]
        for channel, samples in enumerate(self.samples):
            filtered = np.zeros_like(samples)
            # Each stretch is filtered alone, so that a step at a dropout does not ring into its neighbours.
            for start, stop in stretches(usable & np.isfinite(samples)):
                if stop - start >= self.rate_hz * _SHORTEST_STRETCH_S:
                    padlen = min(padding, stop - start - 1)
                    filtered[start:stop] = sosfiltfilt(sos, samples[start:stop], padlen=padlen)
            # A spline reads the low-passed signal at exact times, whatever the run's rate.
            values = np.split(map_coordinates(filtered, everywhere, order=3, mode="nearest"), ends)
            for result, own, indices in zip(results, values, nearest, strict=True):
                result[:, channel] = own.reshape(indices.shape)
                # Filtering would make a dead stretch look alive, so it is found in the recorded samples.
                recorded = samples[indices]
                with np.errstate(invalid="ignore"):
                    dead = ~np.isfinite(recorded).all(axis=1) | (np.ptp(recorded, axis=1) == 0)
                result[dead, channel] = 0
        return results


def stretches(mask: np.ndarray) -> np.ndarray:
    """Return the start and stop of each unbroken stretch of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _design(rate_hz: float, band_hz: tuple[float, float], notch_hz: float | None) -> tuple[np.ndarray, int]:
    butterworth = {"order": 4, "ftype": "butter", "output": "sos"}
    band = mne.filter.create_filter(
        None, rate_hz, *band_hz, method="iir", iir_params=butterworth, verbose="error"
    )
    harmonics = np.arange(notch_hz, rate_hz / 2 - _NOTCH_WIDTH_HZ, notch_hz) if notch_hz else np.empty(0)
    # Of harmonics far above the band the low-pass leaves nothing.
    harmonics = harmonics[harmonics <= max(notch_hz or 0, 3 * band_hz[1])]
    notches = [tf2sos(*iirnotch(each, each / _NOTCH_WIDTH_HZ, rate_hz)) for each in harmonics]
    return np.vstack([band["sos"], *notches]), band["padlen"]


def can_notch(rate_hz: float, notch_hz: float) -> bool:
    return notch_hz < rate_hz / 2 - _NOTCH_WIDTH_HZ
