"""Band power at sensors and sources, by way of the sensors' cross-spectrum."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.fft import rfft, rfftfreq


def band_coefficients(
    window: np.ndarray, rate_hz: float, bands_hz: Iterable[Sequence[float]]
) -> list[np.ndarray]:
    """Return for each band a real matrix F, where F @ F.T is the mean cross-spectral density's real part.

    `window` is channels × times. It gets a Hann taper, and both edges of a band count.
    """
    taper = np.hanning(window.shape[-1])
    spectrum = rfft((window - window.mean(axis=-1, keepdims=True)) * taper)
    frequencies_hz = rfftfreq(len(taper), 1 / rate_hz)
    found = []
    for low, high in bands_hz:
        own = spectrum[:, (frequencies_hz >= low - 1e-6) & (frequencies_hz <= high + 1e-6)]
        found.append(np.hstack([own.real, own.imag]) * np.sqrt(2 / (rate_hz * taper @ taper * own.shape[1])))
    return found


def cross_spectra(
    windows: Sequence[np.ndarray], rate_hz: float, bands_hz: Sequence[Sequence[float]]
) -> np.ndarray:
    """Return bands × channels × channels, the mean over the windows."""
    total = np.zeros((len(bands_hz), len(windows[0]), len(windows[0])))
    for window in windows:
        for band, coefficients in enumerate(band_coefficients(window, rate_hz, bands_hz)):
            total[band] += coefficients @ coefficients.T
    return total / len(windows)


def inverse_kernel(
    lead_field: np.ndarray, whitener: np.ndarray, snr: float, method: str = "dSPM"
) -> np.ndarray:
    """Return points × 3 × whitened channels: dSPM or sLORETA, free orientation, no depth weighting."""
    gain = whitener @ lead_field.reshape(len(lead_field), -1)
    gain *= np.sqrt(len(gain)) / np.linalg.norm(gain)
    inverse = np.linalg.inv(gain @ gain.T + np.eye(len(gain)) / snr**2)
    kernel = (gain.T @ inverse).reshape(-1, 3, len(gain))
    if method == "sLORETA":
        resolution = np.sum(kernel * gain.T.reshape(kernel.shape), axis=(1, 2), keepdims=True)
        return kernel / (snr * np.sqrt(resolution))
    return kernel / np.linalg.norm(kernel, axis=(1, 2), keepdims=True)


def source_power(kernel: np.ndarray, whitener: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Return bands × points, summed over orientations. Power is linear in the cross-spectrum."""
    rows = kernel.reshape(-1, kernel.shape[-1])
    power = [np.einsum("ij,ij->i", rows @ (whitener @ each @ whitener.T), rows) for each in spectra]
    return np.reshape(power, (len(spectra), -1, 3)).sum(axis=2)
