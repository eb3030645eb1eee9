"""Fit an ICA to a sample of one run, and turn the removal of its artefacts into a matrix."""

import warnings
from collections.abc import Iterator
from copy import deepcopy

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from . import components
from .channels import MANY_CHANNELS
from .filtering import Signal
from .positions import head_info
from .record import Component, RunRecord
from .settings import IcaSettings

_WINDOW_S = 3.0
_MOST_WINDOWS = 100
_FEWEST_WINDOWS = 10
#: Neighbouring samples say much the same, so the fit takes one in every few.
_FIT_SAMPLES = 20_000
_SAMPLES_PER_WEIGHT = 20
_ICLABEL_CHANNELS = 16
#: Larger than any blink: a movement, which would take components for itself.
_MOVEMENT_V = 1e-3


def removal(
    signal: Signal,
    kinds: dict[str, str],
    good: list[str],
    places: dict[str, np.ndarray],
    mains_hz: float | None,
    settings: IcaSettings,
    seed: int,
    record: RunRecord,
) -> tuple[np.ndarray, RunRecord]:
    """Return the matrix that takes artefacts out of the signal's channels, and `record` with what it does.

    `kinds` names the signal's rows, and `good` the EEG channels to decompose.
    """
    names, record = list(kinds), deepcopy(record)
    matrix = np.eye(len(names))
    if len(good) < MANY_CHANNELS:
        record.skipped.append(f"No ICA: it needs {MANY_CHANNELS} good channels, and there are {len(good)}.")
        return matrix, record
    # ICLabel was trained on 1–100 Hz, and ICA does badly with slower waves, whatever the recipe's band is.
    rate_hz = float(min(256, round(signal.rate_hz)))
    times_s = signal.windows(_WINDOW_S, rate_hz, _MOST_WINDOWS)
    (data,) = signal.read((1.0, min(100.0, 0.45 * rate_hz)), mains_hz, times_s)
    rows = [names.index(name) for name in good]
    spans = np.ptp(data[:, rows], axis=2)
    data = data[((spans > 0) & (spans < _MOVEMENT_V)).all(axis=1)]
    if len(data) < _FEWEST_WINDOWS:
        record.skipped.append(f"No ICA: it needs {_FEWEST_WINDOWS * _WINDOW_S:g} s of usable signal.")
        return matrix, record

    # One thread gives the same components at any number of jobs.
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("critical"), threadpool_limits(1):
        epochs = mne.EpochsArray(data[:, rows], head_info(good, places, rate_hz)).set_eeg_reference()
        eeg = epochs.get_data(copy=False)
        detectors = _detectors(data, kinds, good, places, settings, record)
        ica = _fit(epochs, settings, seed, record) if detectors else None
        if ica is None:
            return matrix, record
        unmixing = ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_] / ica.pre_whitener_.T
        unmixing -= unmixing.mean(axis=1, keepdims=True)
        sources = unmixing @ eeg
        # Regression gives the maps under the recording's own reference, and at mastoids outside the cap.
        over = ([0, 2], [0, 2])
        maps = np.linalg.solve(np.tensordot(sources, sources, over), np.tensordot(sources, data, over)).T
        patterns = maps[rows] - maps[rows].mean(axis=0)

        def findings() -> Iterator[components.Finding]:
            if "ICLabel" in detectors:
                yield from components.by_iclabel(epochs, ica, settings)
            if "EOG" in detectors:
                yield from components.by_eog(sources, _of_kind(data, kinds, "eog"), rate_hz, settings)
            if "frontal EEG" in detectors:
                frontal = components.frontal_channels(good, places)
                proxy = eeg[:, frontal].mean(axis=1)
                yield from components.by_frontal(sources, patterns, frontal, proxy, rate_hz, settings)
            if "ECG" in detectors:
                yield from components.by_ecg(sources, _of_kind(data, kinds, "ecg"), rate_hz, settings)
            if "pulse" in detectors:
                yield from components.by_pulse(sources, rate_hz)

        # The first detector to find a component names it.
        found = {index: (kind, evidence) for index, kind, evidence in reversed(list(findings()))}

    record.n_components, record.detectors = int(ica.n_components_), detectors
    shares = (patterns**2).sum(axis=0) * sources.var(axis=(0, 2)) / eeg.var(axis=(0, 2)).sum()
    for index in sorted(found):
        pattern = patterns[:, index] / patterns[np.abs(patterns[:, index]).argmax(), index]
        by_name = dict(zip(good, pattern.tolist(), strict=True))
        record.components.append(Component(*found[index], float(shares[index]), by_name))
        matrix[:, rows] -= np.outer(maps[:, index], unmixing[index])
    if found:
        record.positions = {name: places[name].tolist() for name in good if name in places}
    return matrix, record


def _of_kind(data: np.ndarray, kinds: dict[str, str], kind: str) -> dict[str, np.ndarray]:
    return {name: data[:, i] for i, name in enumerate(kinds) if kinds[name] == kind and data[:, i].any()}


def _detectors(
    data: np.ndarray,
    kinds: dict[str, str],
    good: list[str],
    places: dict[str, np.ndarray],
    settings: IcaSettings,
    record: RunRecord,
) -> list[str]:
    """Return the ways in which this run's components can be judged."""
    iclabel = settings.iclabel and len(good) >= _ICLABEL_CHANNELS and all(name in places for name in good)
    if settings.iclabel and not iclabel:
        record.skipped.append(f"No ICLabel: it needs {_ICLABEL_CHANNELS} good channels, all with positions.")
    detectors = ["ICLabel"] if iclabel else []
    if "eye" in settings.remove:
        if _of_kind(data, kinds, "eog"):
            detectors.append("EOG")
        elif components.frontal_channels(good, places):
            detectors.append("frontal EEG")
        elif not iclabel:
            record.skipped.append("No search for eye components: there is no EOG or known frontal channel.")
    if "heart" in settings.remove:
        if _of_kind(data, kinds, "ecg"):
            detectors.append("ECG")
        else:
            detectors.append("pulse")
    if "muscle" in settings.remove and not iclabel:
        record.skipped.append("No search for muscle components: only ICLabel finds them.")
    return detectors


def _fit(
    epochs: mne.BaseEpochs, settings: IcaSettings, seed: int, record: RunRecord
) -> mne.preprocessing.ICA | None:
    eeg = epochs.get_data(copy=False)
    n_samples = eeg.shape[0] * eeg.shape[2]
    variances = np.linalg.eigvalsh(np.tensordot(eeg, eeg, ([0, 2], [0, 2])))
    rank = int((variances > 1e-7 * variances[-1]).sum())
    if rank < 2:
        record.skipped.append("No ICA: the channels are copies of one another.")
        return None
    ica = mne.preprocessing.ICA(
        min(settings.max_components, rank, int(np.sqrt(n_samples / _SAMPLES_PER_WEIGHT))),
        method="picard",
        # These make Picard solve extended infomax, which is what ICLabel was trained on.
        fit_params={"ortho": False, "extended": True, "tol": 1e-3},
        max_iter=200,
        random_state=seed % 2**32,
    )
    return ica.fit(epochs, decim=-(-n_samples // _FIT_SAMPLES))
