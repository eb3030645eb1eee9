"""Tell which independent components are eyes, heart or muscle. Sources are windows × components × times."""

from collections.abc import Iterator

import mne
import numpy as np
from scipy.signal import butter, find_peaks, sosfiltfilt
from scipy.stats import kurtosis

from .positions import short_name
from .settings import IcaSettings

#: A component's index, its kind, and the evidence in words.
Finding = tuple[int, str, str]

_ICLABEL_COLUMNS = {"muscle": 1, "eye": 2, "heart": 3}
_FRONTAL_NAMES = ("fp1", "fp2", "fpz", "af7", "af8")
_EYE_BAND_HZ = (1.0, 10.0)
_QRS_BAND_HZ = (5.0, 25.0)
#: Blinks are rare and large. Ongoing rhythms have an excess kurtosis near zero.
_BLINK_KURTOSIS = 3.0
_FEWEST_BEATS = 20
_SPIKE_BAND_HZ = (10.0, 40.0)
_SPIKE_KURTOSIS = 3.0


def by_iclabel(
    epochs: mne.BaseEpochs, ica: mne.preprocessing.ICA, settings: IcaSettings
) -> Iterator[Finding]:
    from mne_icalabel.iclabel import iclabel_label_components

    probabilities = iclabel_label_components(epochs, ica, inplace=False, backend="onnx")
    for kind in settings.remove:
        for index, probability in enumerate(probabilities[:, _ICLABEL_COLUMNS[kind]]):
            if probability >= settings.min_probability:
                yield index, kind, f"ICLabel {probability:.0%}"


def by_eog(
    sources: np.ndarray, eog: dict[str, np.ndarray], rate_hz: float, settings: IcaSettings
) -> Iterator[Finding]:
    slow = _band(sources, _EYE_BAND_HZ, rate_hz)
    for name, signal in eog.items():
        target = _band(signal, _EYE_BAND_HZ, rate_hz).ravel()
        for index in range(slow.shape[1]):
            if (r := abs(np.corrcoef(slow[:, index].ravel(), target)[0, 1])) >= settings.min_correlation:
                yield index, "eye", f"r = {r:.2f} with {name}"


def frontal_channels(channels: list[str], places: dict[str, np.ndarray]) -> list[int]:
    """Return the electrodes just above the eyes."""
    return [
        index
        for index, name in enumerate(channels)
        if short_name(name) in _FRONTAL_NAMES or (name in places and places[name][1] > 0.85)
    ]


def by_frontal(
    sources: np.ndarray,
    patterns: np.ndarray,
    frontal: list[int],
    proxy: np.ndarray,
    rate_hz: float,
    settings: IcaSettings,
) -> Iterator[Finding]:
    """Frontal electrodes also record the brain, so a component must peak there and look like blinks too."""
    for index, kind, evidence in by_eog(sources, {"frontal EEG": proxy}, rate_hz, settings):
        spiky = kurtosis(sources[:, index].ravel()) > _BLINK_KURTOSIS
        if spiky and np.abs(patterns[:, index]).argmax() in frontal:
            yield index, kind, evidence


def by_ecg(
    sources: np.ndarray, ecg: dict[str, np.ndarray], rate_hz: float, settings: IcaSettings
) -> Iterator[Finding]:
    """The beat has another shape on the scalp than on the chest, so only the ECG's timing is used."""
    reach = round(0.06 * rate_hz)
    fast = _band(sources, _QRS_BAND_HZ, rate_hz)
    for name, signal in ecg.items():
        qrs = _band(signal, _QRS_BAND_HZ, rate_hz)
        beats = np.array(
            [
                window[:, peak - reach : peak + reach + 1]
                for window, peaks in zip(fast, _beats(qrs, rate_hz), strict=True)
                for peak in peaks
                if reach <= peak < window.shape[1] - reach
            ]
        )
        # An ECG channel without sharp peaks is a loose lead, which may well be recording EEG.
        if len(beats) >= _FEWEST_BEATS and kurtosis(qrs.ravel()) > 2:
            locking = np.sqrt((beats.mean(axis=0) ** 2).mean(axis=1) / (beats**2).mean(axis=(0, 2)))
            for index in np.flatnonzero(locking >= settings.min_correlation):
                yield int(index), "heart", f"r = {locking[index]:.2f} with the beats of {name}"


def by_pulse(sources: np.ndarray, rate_hz: float) -> Iterator[Finding]:
    """Without an ECG: spikes too sharp for an ERP, which come all the time and at a heart's steady pace."""
    fast = _band(sources, _SPIKE_BAND_HZ, rate_hz)
    for index in range(fast.shape[1]):
        if np.median(kurtosis(fast[:, index], axis=1)) < _SPIKE_KURTOSIS:
            continue
        intervals_s = np.concatenate([np.diff(peaks) for peaks in _beats(fast[:, index], rate_hz)]) / rate_hz
        if len(intervals_s) >= max(_FEWEST_BEATS, len(fast)):
            usual_s = np.median(intervals_s)
            if 0.4 <= usual_s <= 1.4 and (np.abs(intervals_s / usual_s - 1) < 0.2).mean() > 0.75:
                yield index, "heart", f"pulse of {60 / usual_s:.0f} a minute"


def _beats(qrs: np.ndarray, rate_hz: float) -> list[np.ndarray]:
    """Return the samples of the R peaks in each window, whichever way up they are."""
    qrs = qrs if np.median(qrs.max(axis=1)) >= -np.median(qrs.min(axis=1)) else -qrs
    height = 0.6 * np.median(qrs.max(axis=1))
    return [find_peaks(trace, height, distance=0.35 * rate_hz)[0] for trace in qrs]


def _band(data: np.ndarray, band_hz: tuple[float, float], rate_hz: float) -> np.ndarray:
    band = (band_hz[0], min(band_hz[1], 0.45 * rate_hz))
    return sosfiltfilt(butter(2, band, "bandpass", fs=rate_hz, output="sos"), data)
