"""Bring a stream's stamps to the recorder's clock, by the offsets that the recorder measured."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

#: Two clocks drift apart more slowly than this.
_MOST_DRIFT = 1e-3
#: A larger step in the offset is a reset of the clock, or a failed measurement.
_RESET_S = 0.5
#: A measurement further than this from the line weighs less.
_USUAL_ERROR_S = 1e-4
_BLOCK = 2**18

Floats = NDArray[np.float64]


def usable_offsets(offsets: list[tuple[float, float, int]]) -> Floats:
    """Return rows of time, value and samples before, without those that are not times at all."""
    rows = np.array(offsets, np.float64).reshape(-1, 3)
    return rows[(np.abs(rows) < 1e11).all(axis=1)]


def synchronise(stamps_s: Floats, offsets: Floats) -> int:
    """Move the stamps in place, and return how often their clock was reset."""
    eras = _eras(offsets)
    splits = [0]
    for before, after in pairwise(eras):
        splits.append(_first_after_reset(stamps_s, splits[-1], before, after))
    for era, (start, stop) in zip(eras, pairwise([*splits, len(stamps_s)]), strict=True):
        centre_s, offset_s, drift = _line(era[:, 0], era[:, 1])
        for first in range(start, stop, _BLOCK):
            block = stamps_s[first : min(first + _BLOCK, stop)]
            block += offset_s + drift * (block - centre_s)
    return len(eras) - 1


def _split(offsets: Floats) -> list[Floats]:
    elapsed_s, steps_s = np.diff(offsets[:, :2], axis=0).T
    resets = (np.abs(steps_s) > _RESET_S + _MOST_DRIFT * np.abs(elapsed_s)) | (elapsed_s < -60)
    return np.split(offsets, np.flatnonzero(resets) + 1)


def _eras(offsets: Floats) -> list[Floats]:
    """Split at resets. An outlet that quits leaves a garbage offset, so a lone one must prove itself."""
    eras = _split(offsets)
    if all(len(era) == 1 for era in eras):
        eras = eras[:1] + [era for last, era in pairwise(eras) if _is_reset(last[0], era[0])]
    else:
        eras = [
            era
            for index, era in enumerate(eras)
            if len(era) > 1
            or (_is_reset(eras[index - 1][-1], era[0]) if index else _is_reset(era[0], eras[1][0]))
        ]
    return _split(np.concatenate(eras))


def _is_reset(before: Floats, after: Floats) -> bool:
    """At a true reset the sender's time jumps against the offset, and the recorder's time runs on."""
    elapsed_s, step_s = after[:2] - before[:2]
    return bool(0 < elapsed_s + step_s < 3600 and not 0 <= elapsed_s <= 30)


def _first_after_reset(stamps_s: Floats, start: int, before: Floats, after: Floats) -> int:
    # The order in the file narrows the search, unless all offsets were written before or after the samples.
    stop = len(stamps_s)
    if before[0, 2] < after[-1, 2]:
        start = max(start, int(before[-1, 2]) - 1)
        stop = max(start, int(after[2, 2]) + 1) if len(after) > 2 else stop
        earliest = min(max(0, int(before[-1, 2]) - start), stop - start)
    else:
        earliest = 0
    near_s, jump_s = stamps_s[start:stop], before[-1, 1] - after[0, 1]
    steps = np.flatnonzero(np.diff(near_s) * np.sign(jump_s) > abs(jump_s) / 2) + 1
    if len(steps) == 1:
        return start + int(steps[0])
    later = np.abs(near_s - after[0, 0]) < np.abs(near_s - before[-1, 0])
    later[:earliest] = False
    if jump_s < 0 and len(backward := np.flatnonzero(np.diff(near_s) < -_RESET_S)):
        return start + int(backward[0]) + 1
    return start + (int(later.argmax()) if later.any() else len(near_s))


def _line(times_s: Floats, values_s: Floats) -> tuple[float, float, float]:
    """Return a time, the offset then, and the drift: a Huber fit, by reweighted least squares."""
    middle_s, level_s = float(np.median(times_s)), float(np.median(values_s))
    x, y = times_s - middle_s, values_s - level_s
    if np.ptp(x) < 1:
        return middle_s, level_s, 0.0
    errors_s = y
    for _ in range(50):
        weights = 1 / np.maximum(np.abs(errors_s), _USUAL_ERROR_S)
        weights /= weights.sum()
        mean_x, mean_y = weights @ x, weights @ y
        drift = (weights * (x - mean_x)) @ (y - mean_y) / (weights @ (x - mean_x) ** 2)
        errors_s = y - mean_y - drift * (x - mean_x)
    if abs(drift) > 10 * _MOST_DRIFT:
        return middle_s, level_s, 0.0
    return middle_s + mean_x, level_s + mean_y, drift
