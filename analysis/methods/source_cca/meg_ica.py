"""Take blinks and heartbeat out of a MEG run."""

import warnings

import numpy as np
from scipy.signal import butter, sosfiltfilt
from scipy.stats import kurtosis

from ...cleaning import components
from .meg_signal import MegSignal, transform
from .settings import MethodRecipe

_WINDOW_S = 4.0
_FEWEST_WINDOWS, _MOST_WINDOWS = 8, 100
_FIT_SAMPLES = 15_000


def remove_artefacts(signal: MegSignal, recipe: MethodRecipe) -> None:
    """Fit an ICA to windows from all over the run, without regard to labels, and clean the run in place."""
    from picard import picard

    settings, record, rate_hz = recipe.cleaning.ica, signal.record, signal.info["sfreq"]
    if not settings.remove:
        return
    length = round(_WINDOW_S * rate_hz)
    count = min(_MOST_WINDOWS, signal.data.shape[1] // length)
    at = np.linspace(0, signal.data.shape[1] - length, count).astype(int)[:, None] + np.arange(length)
    gaps = signal.gaps_s * rate_hz
    at = at[~((at[:, :1] < gaps[:, 1]) & (at[:, -1:] > gaps[:, 0])).any(axis=1)]
    if len(at) < _FEWEST_WINDOWS:
        record.notes.append(f"No ICA: it needs {_FEWEST_WINDOWS * _WINDOW_S:g} s of usable signal.")
        return
    band_hz = (max(1.0, recipe.cleaning.highpass_hz), min(recipe.cleaning.lowpass_hz, 0.45 * rate_hz))
    sections = butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
    windows = np.stack([sosfiltfilt(sections, signal.data[:, each], padtype="even") for each in at], axis=1)
    sample = windows.reshape(len(windows), -1)[:, :: -(-at.size // _FIT_SAMPLES)]
    types = np.array(signal.info.get_channel_types())
    by_type = {kind: sample[types == kind].std() for kind in set(types)}
    sizes = np.array([by_type[kind] for kind in types])
    sample = (sample - sample.mean(axis=1, keepdims=True)) / sizes[:, None]
    variances, axes = (each[..., ::-1] for each in np.linalg.eigh(sample @ sample.T / sample.shape[1]))
    enough = int(np.searchsorted(variances.cumsum() / variances.sum(), recipe.meg.ica_variance)) + 1
    record.n_components = n = max(2, min(enough, settings.max_components))
    whitening = (axes[:, :n] / np.sqrt(variances[:n])).T
    with warnings.catch_warnings(action="ignore"):
        # Gaussian background never converges, and artefacts are found in the first steps.
        turn = picard(
            whitening @ sample, whiten=False, max_iter=40, tol=1e-3, random_state=recipe.seed % 2**32
        )[1]
    patterns = np.linalg.pinv(turn @ whitening)
    unmixing = turn @ whitening / sizes
    sources = np.tensordot(unmixing, windows, 1).transpose(1, 0, 2)
    eog, ecg = ({name: row[at] for name, row in signal.body[kind].items()} for kind in ("eog", "ecg"))

    found: list[components.Finding] = []
    if "eye" in settings.remove:
        places = np.nan_to_num([each["loc"][:3] for each in signal.info["chs"]])
        frontal = np.flatnonzero((places[:, 1] > 0.05) & (places[:, 2] < 0.03)).tolist()
        if eog:
            found += components.by_eog(sources, eog, rate_hz, settings)
        elif frontal:
            proxy = windows[frontal[kurtosis(sample[frontal], axis=1).argmax()]]
            blinks = components.by_frontal(sources, patterns, frontal, proxy, rate_hz, settings)
            found += [(index, kind, why.replace("EEG", "MEG")) for index, kind, why in blinks]
        else:
            record.notes.append("No search for blinks: there is no EOG or known frontal sensor.")
    if "heart" in settings.remove:
        found += components.by_ecg(sources, ecg, rate_hz, settings) if ecg else []
        found += components.by_pulse(sources, rate_hz)
    if "muscle" in settings.remove:
        record.notes.append("No search for muscle components: that is for EEG only.")
    named = {index: f"{kind} ({why})" for index, kind, why in reversed(found)}
    record.removed, rows = sorted(named.values()), sorted(named)
    if rows:
        transform(signal.data, np.eye(len(sizes)) - (sizes[:, None] * patterns[:, rows]) @ unmixing[rows])
