"""The display lag, from a photodiode's trace of flashes at known times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data_schema.errors import OfftaskError

#: The lag is looked for this far on both sides: an amplifier that stamps early makes it negative.
LONGEST_LAG_S = 0.5
#: The trace must reach this far before the first flash and after the last.
REACH_S = 0.65
#: A single flash may be this far from the typical one: two frames at 50 Hz.
_NEAR_S = 0.04
_DARK_S = 0.06
_LEAST_SHARE = 0.8
_LEAST_CONTRAST = 6.0

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class DisplayLag:
    """The time from a flip to half the light: the median, standard deviation and range over flashes."""

    median_ms: float
    sd_ms: float
    least_ms: float
    most_ms: float
    n_seen: int
    n_flashes: int

    def __str__(self) -> str:
        return (
            f"{self.median_ms:.1f} ms (SD {self.sd_ms:.1f}, from {self.least_ms:.1f} to {self.most_ms:.1f}; "
            f"{self.n_seen} of {self.n_flashes} flashes seen)"
        )


def estimate_lag(trace: ArrayLike, rate_hz: float, flips_s: ArrayLike) -> DisplayLag:
    """Measure the lag in a trace of either polarity, whose sample `k` is at ``k / rate_hz``.

    The flashes must come at irregular intervals, so that only one lag fits them all.
    """
    values, flips = np.asarray(trace, np.float64), np.asarray(flips_s, np.float64)
    reach, near, dark = (max(2, round(each_s * rate_hz)) for each_s in (REACH_S, _NEAR_S, _DARK_S))
    centres = np.round(flips * rate_hz).astype(int)
    covered = (centres >= reach) & (centres + reach < len(values))
    if covered.mean() < _LEAST_SHARE:
        raise OfftaskError(
            f"The stream's samples cover only {covered.sum()} of the {len(flips)} flashes.",
            "Run `offtask check`: the stream must keep sending, and stamp its samples with LSL's clock.",
        )
    epochs = values[centres[covered, None] + np.arange(-reach, reach + 1)]
    typical = np.median(epochs - np.median(epochs, axis=1, keepdims=True), axis=0)
    # The first swing is the light coming on. Behind a high-pass filter, its going off swings as far.
    edge = int(np.argmax(np.abs(typical) > np.abs(typical).max() / 2))
    lags_s = []
    if near + dark <= edge <= reach + LONGEST_LAG_S * rate_hz:
        before = slice(edge - near - dark, edge - near)
        epochs = np.sign(typical[edge]) * (epochs - np.median(epochs[:, before], axis=1, keepdims=True))
        height = np.median(epochs, axis=0)[edge : edge + near].max()
        if height > _LEAST_CONTRAST * np.median(epochs[:, before].std(axis=1)):
            for epoch, centre, flip_s in zip(epochs, centres[covered], flips[covered], strict=True):
                if (rise := _crossing(epoch[edge - near : edge + near], height / 2)) is not None:
                    lags_s.append((centre - reach + edge - near + rise) / rate_hz - flip_s)
    if len(lags_s) < _LEAST_SHARE * len(flips):
        raise OfftaskError(
            f"The photodiode's channel shows {len(lags_s)} of the {len(flips)} flashes.",
            "Fix the sensor flat on the patch, shield it from the room's light, turn the screen's brightness "
            "up, and check --channel.",
        )
    lags_ms = 1000 * np.array(lags_s)
    figures = (np.median(lags_ms), lags_ms.std(ddof=1), lags_ms.min(), lags_ms.max())
    median_ms, sd_ms, least_ms, most_ms = map(float, figures)
    return DisplayLag(median_ms, sd_ms, least_ms, most_ms, len(lags_ms), len(flips))


def _crossing(values: Floats, level: float) -> float | None:
    """Return where values first rise through a level, in samples and fractions of one."""
    after = int(np.argmax(values > level))
    if not after:
        return None
    return after - float((values[after] - level) / (values[after] - values[after - 1]))
