"""Find bad channels in filtered windows (windows × channels × times), and rebuild them from the others."""

import mne
import numpy as np

from .positions import head_info
from .settings import CleaningSettings

MIN_CHANNELS = 4
#: With fewer, an average, an interpolation, an ICA or a comparison among channels means little.
MANY_CHANNELS = 8
_PREDICTORS = 4


def too_flat(data: np.ndarray, settings: CleaningSettings) -> np.ndarray:
    return np.ptp(data, axis=2) <= settings.flat_uv * 1e-6


def too_large(data: np.ndarray, settings: CleaningSettings) -> np.ndarray:
    return np.ptp(data, axis=2) > settings.reject_uv * 1e-6


def often_flat(flat: np.ndarray, settings: CleaningSettings) -> list[int]:
    """Return the channels that are flat in too many windows, given what `too_flat` returns."""
    # Windows in which every channel is dead are the amplifier's fault, not one electrode's.
    flat = flat[~flat.all(axis=1)]
    return np.flatnonzero(flat.mean(axis=0) > settings.bad_channel_share).tolist() if len(flat) else []


def often_large(data: np.ndarray, settings: CleaningSettings) -> list[int]:
    """Return the channels that would cost too many windows, worst first."""
    data = data[~too_flat(data, settings).all(axis=1)]
    if not data.size:
        return []
    if settings.reference != "as_recorded" and data.shape[1] >= MANY_CHANNELS:
        # Noise on the recording's reference is in every channel, and goes with re-referencing.
        data = data - np.median(data, axis=1, keepdims=True)
    return worst_over(too_large(data, settings).mean(axis=0), settings.bad_channel_share)


def noisy(data: np.ndarray, settings: CleaningSettings) -> list[int]:
    """Return the channels with much signal that no other channel shares, worst first.

    Blinks and alpha are large too, but reach several electrodes; a bad contact reaches one.
    """
    data = data[~too_flat(data, settings).all(axis=1)]
    if not len(data) or data.shape[1] < MANY_CHANNELS:
        return []
    # Each window weighs the same, so that one movement does not decide what predicts what.
    scaled = data / data.std(axis=(1, 2), keepdims=True)
    covariance = np.tensordot(scaled, scaled, axes=([0, 2], [0, 2]))
    spread = np.sqrt(np.diag(covariance)) + 1e-30
    likeness = np.abs(covariance) / np.outer(spread, spread)
    np.fill_diagonal(likeness, -1)
    unmixing = np.eye(len(covariance))
    for channel, row in enumerate(likeness):
        others = np.argsort(-row, kind="stable")[:_PREDICTORS]
        weights = np.linalg.lstsq(covariance[np.ix_(others, others)], covariance[others, channel])[0]
        unmixing[channel, others] = -weights
    own = np.median((unmixing @ data).std(axis=2), axis=0)
    mostly_own = own > 0.5 * np.median(data.std(axis=2), axis=0)
    return worst_over(own * mostly_own, settings.noisy_ratio * float(np.median(own)))


def worst_over(values: np.ndarray, limit: float) -> list[int]:
    """Return the indices of the values above a limit, highest first."""
    return [int(index) for index in np.argsort(-values, kind="stable") if values[index] > limit]


def give_up(bad: dict[str, str], suspects: list[str], reason: str, n_channels: int) -> None:
    """Add suspects to `bad`, for as long as half of the cap and `MIN_CHANNELS` remain."""
    for name in suspects:
        if n_channels - len(bad) > max(MIN_CHANNELS, n_channels // 2):
            bad.setdefault(name, reason)


def spline_weights(good: list[str], bad: list[str], places: dict[str, np.ndarray]) -> np.ndarray:
    """Return MNE's spherical-spline interpolation as a matrix of bad × good."""
    names = [*good, *bad]
    raw = mne.io.RawArray(np.eye(len(names)), head_info(names, places, 1.0), verbose="error")
    raw.info["bads"] = bad
    raw.interpolate_bads(origin=(0.0, 0.0, 0.0), verbose="error")
    return raw.get_data()[len(good) :, : len(good)]
