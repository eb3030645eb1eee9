"""Units of voltage: how files spell them, and which one fits a signal's size."""

import re

import numpy as np

from .recording import Recording

#: The typical swing of scalp EEG, from a quiet cap to dry electrodes with mains hum. The range spans less
#: than a factor of 1000, so at most one of µV, mV and V can fit a signal.
PLAUSIBLE_UV = (0.5, 400.0)

_PREFIXES_UV = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
_VOLTAGE = re.compile(r"(\d*\.?\d+(?:e[-+]?\d+)?)?[ *]*(|m|milli|u|μ|micro|n|nano)[ -]?v(?:olts?)?")


def microvolts_per(unit: str) -> float | None:
    """Return the size of a unit such as ``mV``, ``microvolts`` or ``0.02 uV``, or None for no voltage."""
    # Case folding also turns the micro sign into the Greek letter.
    if match := _VOLTAGE.fullmatch(unit.strip().casefold()):
        return float(match[1] or 1) * _PREFIXES_UV[match[2]] or None
    return None


def swings(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """Return each channel's typical standard deviation in a second, and whether it is all integers."""
    length = min(recording.n_samples, max(8, round(recording.rate_hz)))
    starts = np.unique(np.linspace(0, recording.n_samples - length, 15).astype(int))
    blocks = np.stack([recording.read(int(start), int(start) + length) for start in starts]).astype(float)
    blocks = np.nan_to_num(blocks, posinf=0, neginf=0)
    # An electrode's offset and its slow drift say nothing about the unit.
    blocks_detrended = blocks - np.linspace(blocks[:, 0], blocks[:, -1], length, axis=1)
    spreads = blocks_detrended.std(axis=1)
    typical = [np.median(column[column > 0]) if column.any() else 0.0 for column in spreads.T]
    return np.array(typical), (blocks == blocks.round()).all(axis=(0, 1))


def fitting_unit(swing: float) -> str | None:
    """Return the unit in which a swing of this size is that of EEG."""
    sizes_uv = {"µV": 1.0, "mV": 1e3, "V": 1e6}
    return next((unit for unit, size in sizes_uv.items() if is_plausible(swing * size)), None)


def is_plausible(swing_uv: float) -> bool:
    return PLAUSIBLE_UV[0] <= swing_uv <= PLAUSIBLE_UV[1]
