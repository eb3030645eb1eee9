"""From one participant's recordings to clean epochs. No step here sees a label."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

import mne
import numpy as np
import pandas as pd
from scipy.ndimage import map_coordinates
from scipy.signal import sosfiltfilt

from ...data_schema.errors import OfftaskError
from ..events import bad_stretches, read_events
from ..recording import eeg_channels, open_recording, reading
from ..runs import Run
from ..trials import Labelled
from .settings import CleaningSettings

if TYPE_CHECKING:
    from ..recipe import Recipe

MIN_CHANNELS = 4
_AVERAGE_FROM_CHANNELS = 8


@dataclass(frozen=True)
class Cleaned:
    """Epochs in volts, as trials × channels × times, and what was removed on the way.

    `trials` gains `time_s`, the recorded time since the participant's first run of the task began.
    """

    data: np.ndarray
    times_s: np.ndarray
    channels: list[str]
    reference: str
    trials: pd.DataFrame
    dropped_trials: Counter[str]
    dropped_channels: dict[str, str]


def clean(labelled: Labelled, recipe: "Recipe") -> Cleaned:
    """Filter each run, cut its epochs, and drop bad channels and trials."""
    epochs, settings = recipe.epochs, recipe.cleaning
    times_s = epochs.start_s + np.arange(round(epochs.length_s * epochs.rate_hz)) / epochs.rate_hz
    trials = labelled.trials.assign(time_s=0.0)
    raws = {run: open_recording(run) for run in labelled.runs}
    used = {labelled.runs[index] for index in trials["run_index"].unique()}
    channels, dropped = _shared_channels({run: raw for run, raw in raws.items() if run in used})
    data = np.zeros((len(trials), len(channels), len(times_s)))
    reasons = np.full(len(trials), "", dtype=object)
    elapsed_s = 0.0
    for index, (run, raw) in enumerate(raws.items()):
        own = (trials["run_index"] == index).to_numpy()
        trials.loc[own, "time_s"] = elapsed_s + trials["onset"][own]
        elapsed_s += raw.duration
        if own.any() and channels:
            when_s = trials["onset"].to_numpy()[own, None] + times_s
            data[own], reasons[own] = _cut(run, raw, channels, when_s, settings)

    bad = _bad_channels(data[reasons == ""], settings)
    dropped |= {channels[index]: reason for index, reason in bad.items()}
    good = [index for index in range(len(channels)) if index not in bad]
    data, channels = data[:, good], [channels[index] for index in good]
    reference = settings.reference
    if reference == "auto":
        reference = "average" if len(channels) >= _AVERAGE_FROM_CHANNELS else "as_recorded"
    if channels:
        flat = _too_flat(data, settings).any(axis=1)
        if reference == "average":
            data -= data.mean(axis=1, keepdims=True)
        reasons[(reasons == "") & flat] = "flat or missing signal"
        reasons[(reasons == "") & _too_large(data, settings).any(axis=1)] = f"over {settings.reject_uv:g} µV"
    keep = reasons == ""
    kept = trials[keep].reset_index(drop=True)
    return Cleaned(data[keep], times_s, channels, reference, kept, Counter(reasons[~keep]), dropped)


def _shared_channels(raws: dict[Run, mne.io.BaseRaw]) -> tuple[list[str], dict[str, str]]:
    found = [eeg_channels(run, raw) for run, raw in raws.items()]
    names = list(dict.fromkeys(name for present, _ in found for name in present))
    dropped = {name: "not in every run" for name in names if any(name not in present for present, _ in found)}
    dropped |= {name: "marked bad" for _, bad in found for name in bad}
    return [name for name in names if name not in dropped], dropped


def _cut(
    run: Run, raw: mne.io.BaseRaw, channels: list[str], when_s: np.ndarray, settings: CleaningSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Return the filtered signal at `when_s` (trials × times), and why a trial is of no use, if it is not."""
    rate_hz = raw.info["sfreq"]
    if settings.lowpass_hz >= rate_hz / 2:
        cause = f"A recording at {rate_hz:g} Hz cannot be filtered at {settings.lowpass_hz:g} Hz."
        raise OfftaskError(cause, "Lower cleaning.lowpass_hz with --set.", run.signal)
    with reading(run):
        signal = raw.get_data(picks=[raw.ch_names.index(name) for name in channels])
    positions = when_s * rate_hz
    reasons = np.full(len(when_s), "", dtype=object)
    usable = np.ones(signal.shape[1], dtype=bool)
    for start_s, end_s in bad_stretches(read_events(run)):
        reasons[(when_s[:, 0] <= end_s) & (when_s[:, -1] >= start_s)] = "in a stretch marked BAD"
        usable[max(0, round(start_s * rate_hz)) : max(0, round(end_s * rate_hz))] = False
    reasons[(positions[:, 0] < -0.5) | (positions[:, -1] > signal.shape[1] - 0.5)] = "outside the recording"

    band = {"order": 4, "ftype": "butter", "output": "sos"}
    design = mne.filter.create_filter(
        None,
        rate_hz,
        settings.highpass_hz,
        settings.lowpass_hz,
        method="iir",
        iir_params=band,
        verbose="error",
    )
    data = np.zeros((len(when_s), len(channels), when_s.shape[1]))
    nearest = np.clip(np.rint(positions), 0, signal.shape[1] - 1).astype(int)
    for index, samples in enumerate(signal):
        valid = usable & np.isfinite(samples)
        filtered = np.zeros_like(samples)
        # Each good stretch is filtered alone, so that a step at a dropout does not ring into its neighbours.
        for start, stop in np.flatnonzero(np.diff(valid, prepend=False, append=False)).reshape(-1, 2):
            if stop - start >= rate_hz / 4:
                filtered[start:stop] = _filter(samples[start:stop], design)
        # A spline reads the low-passed signal at exact times, whatever the run's rate.
        data[:, index] = map_coordinates(filtered, positions[None], order=3, mode="nearest")
        # Filtering would make a dead stretch look alive, so it is found in the recorded samples.
        recorded = samples[nearest]
        with np.errstate(invalid="ignore"):
            dead = ~np.isfinite(recorded).all(axis=1) | (np.ptp(recorded, axis=1) == 0)
        data[dead, index] = 0
    return data, reasons


def _filter(samples: np.ndarray, design: dict) -> np.ndarray:
    return sosfiltfilt(design["sos"], samples, padlen=min(design["padlen"], len(samples) - 1))


def _too_flat(data: np.ndarray, settings: CleaningSettings) -> np.ndarray:
    return np.ptp(data, axis=2) <= settings.flat_uv * 1e-6


def _too_large(data: np.ndarray, settings: CleaningSettings) -> np.ndarray:
    return np.ptp(data, axis=2) > settings.reject_uv * 1e-6


def _bad_channels(data: np.ndarray, settings: CleaningSettings) -> dict[int, str]:
    """Return the channels that would cost too many trials, worst first, while enough others remain."""
    if not data.size:
        return {}
    flat = _too_flat(data, settings)
    # Trials in which every channel is dead are the amplifier's fault, not one electrode's.
    alive = ~flat.all(axis=1)
    if not alive.any():
        return {}
    bad = {int(i): "flat" for i in np.flatnonzero(flat[alive].mean(axis=0) > settings.bad_channel_share)}
    n_channels = data.shape[1]
    if settings.reference != "as_recorded" and n_channels - len(bad) >= _AVERAGE_FROM_CHANNELS:
        # Noise on the recording's reference is in every channel, and goes with re-referencing.
        data = data - np.median(data, axis=1, keepdims=True)
    shares = _too_large(data, settings)[alive].mean(axis=0)
    for index in np.argsort(-shares, kind="stable"):
        if shares[index] > settings.bad_channel_share and n_channels - len(bad) > max(
            MIN_CHANNELS, n_channels // 2
        ):
            bad.setdefault(int(index), f"often over {settings.reject_uv:g} µV")
    return bad
