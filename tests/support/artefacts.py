"""Real resting EEG with simulated blinks, heartbeat, alpha and ERPs of known size laid over it."""

from functools import cache

import mne
import numpy as np

from offtask.analysis.cleaning import positions

from . import REAL_DATA

RATE_HZ = 250
CAP = (
    *("Fp1", "Fp2", "F3", "F4", "F7", "F8", "T3", "T4", "C3", "C4"),
    *("T5", "T6", "P3", "P4", "O1", "O2", "Fz", "Cz", "Pz"),
)


@cache
def _rest(subject):
    raw = mne.io.read_raw(REAL_DATA / "eegmat" / f"Subject{subject:02}_1.edf", verbose="error")
    signal = raw.get_data([f"EEG {name}" for name in CAP])
    # The recordings hold nothing above 50 Hz, and end in flat signal.
    return signal[:, : -4 * 500 : 2]


def rest(subject=0, duration_s=120):
    return _rest(subject)[:, : duration_s * RATE_HZ].copy()


def focus(towards, width):
    """Return a map that is largest in a direction (right, front, up) and falls off around it."""
    places = np.array(list(positions(CAP).values()))
    angles = np.arccos(np.clip(places @ towards / np.linalg.norm(towards), -1, 1))
    weights = np.exp(-((angles / width) ** 2))
    return weights / weights.max()


def pulses(n_times, onsets_s, shape):
    train = np.zeros(n_times)
    train[np.round(np.asarray(onsets_s) * RATE_HZ).astype(int)] = 1
    return np.convolve(train, shape)[:n_times]


def _onsets_s(n_times, low_s, high_s, seed):
    onsets_s = np.cumsum(np.random.default_rng(seed).uniform(low_s, high_s, n_times // RATE_HZ * 2))
    return onsets_s[onsets_s < n_times / RATE_HZ - 1]


def blinks(n_times):
    """Return 200 µV blinks every 1 to 4 s, on the cap and as one trace."""
    trace = pulses(n_times, _onsets_s(n_times, 1, 4, 1), 200e-6 * np.hanning(round(0.3 * RATE_HZ)))
    return np.outer(focus([0, 1, -0.3], 0.8), trace), trace


def heartbeat(n_times):
    """Return beats of 30 µV at the sides of the cap, and the ECG, whose waves have another shape."""
    times_s, onsets_s = np.arange(round(0.5 * RATE_HZ)) / RATE_HZ, _onsets_s(n_times, 0.8, 0.95, 2)
    r, s, t = (
        np.exp(-(((times_s - at) / wide) ** 2)) for at, wide in [(0.1, 0.012), (0.13, 0.012), (0.35, 0.05)]
    )
    slope = np.array(list(positions(CAP).values())) @ [-0.9, -0.4, 0]
    scalp = np.outer(slope, 30e-6 * pulses(n_times, onsets_s, r - 0.7 * s + 0.1 * t))
    return scalp, 1e-3 * pulses(n_times, onsets_s, r - 0.2 * s + 0.3 * t)


def alpha(n_times):
    times_s = np.arange(n_times) / RATE_HZ
    envelope = 1 + 0.5 * np.sin(2 * np.pi * 0.13 * times_s)
    return np.outer(focus([0, -1, 0.3], 0.9), 8e-6 * envelope * np.sin(2 * np.pi * 10.3 * times_s))


def p3(n_times, onsets_s):
    wave = pulses(n_times, np.asarray(onsets_s) + 0.25, 10e-6 * np.hanning(round(0.25 * RATE_HZ)))
    return np.outer(focus([0, -0.5, 1], 0.9), wave)
