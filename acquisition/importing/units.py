"""Units of voltage: how files spell them, and which one fits a signal's size."""

import re
import unicodedata
from decimal import Decimal

import numpy as np

from .recording import Recording

#: The typical swing of scalp EEG, from a quiet cap to dry electrodes with mains hum. The range spans less
#: than a factor of 1000, so at most one of µV, mV and V can fit a signal.
PLAUSIBLE_UV = (0.5, 400.0)

_PREFIXES_UV = {
    "": 1e6,
    **dict.fromkeys(("m", "milli"), 1e3),
    **dict.fromkeys(("u", "μ", "mu", "mc", "micro", "mikro"), 1.0),
    **dict.fromkeys(("n", "nano"), 1e-3),
}
_VOLTAGE = re.compile(rf"(\d*\.?\d+(?:e[-+]?\d{{1,2}})?)?[ *]*({'|'.join(_PREFIXES_UV)})[ _-]?v(?:olts?)?")
#: MNE-LSL states a unit as its exponent alone.
_EXPONENT = re.compile(r"0|-[369]")
_POWER = re.compile(r"1(?:\.0*)?e-0?[369]|0\.(?:000){0,2}001")


def _plain(unit: str) -> str:
    # The micro sign in UTF-8 as Latin-1 shows it. Normalising turns it into mu, and superscripts into digits.
    unit = re.sub("10(?=[⁻⁰¹²³⁴-⁹])", "10^", unit.replace("Âµ", "µ").replace("Î¼", "µ"))
    unit = unicodedata.normalize("NFKC", unit).casefold().replace("\N{MINUS SIGN}", "-")
    unit = re.sub(r"[][(){}]", "", unit).replace(",", ".").strip()
    unit = re.sub(r"(?<=\d) ?[x*\N{MULTIPLICATION SIGN}] ?10(\^|\*\*)", "e", unit)
    return re.sub(r"^(10(\^|\*\*)|10(?=-\d)|e(?=-\d))", "1e", unit)


def is_bare_power(unit: str) -> bool:
    """Tell whether a unit is only a power of ten, as ``-6`` and ``1e-6`` are."""
    return bool(_EXPONENT.fullmatch(_plain(unit)) or _POWER.fullmatch(_plain(unit)))


def microvolts_per(unit: str) -> float | None:
    """Return the size of a unit such as ``mV``, ``10^-6 V``, ``-6`` or ``0.02 uV``; None for no voltage."""
    unit = _plain(unit)
    if is_bare_power(unit):
        unit = f"1e{unit}v" if _EXPONENT.fullmatch(unit) else f"{unit}v"
    if match := _VOLTAGE.fullmatch(unit):
        # In decimal, so that 1e-9 V is exactly the size of nV.
        return float(Decimal(match[1] or 1) * Decimal(str(_PREFIXES_UV[match[2]]))) or None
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
