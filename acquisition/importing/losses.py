"""Tell lost samples from jitter, by their time stamps.

A sample's lateness is its stamp less its number times the period. After a delay it falls back; after
a loss it stays. Nothing here copies all the stamps unless some need mending: hours of them take 100 MB.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]

BLOCK = 2**18
#: A small loss shows as a step between the levels of this many windows before it and after it.
_SIDE, _WINDOW_S = 12, 0.25


def lateness_s(stamps_s: Floats, period_s: float, start: int, stop: int) -> Floats:
    part = stamps_s[start:stop]
    return part - np.arange(start, start + len(part)) * period_s


def _windows(stamps_s: Floats, period_s: float, start: int, stop: int, width: int) -> Iterator[Floats]:
    """Yield the lateness as rows of `width` samples, a block at a time."""
    stop -= (stop - start) % width
    step = max(1, BLOCK // width) * width
    for first in range(start, stop, step):
        yield lateness_s(stamps_s, period_s, first, min(first + step, stop)).reshape(-1, width)


def _jumps(stamps_s: Floats, period_s: float, least_s: float) -> Iterator[tuple[int, float]]:
    """Yield each sample at which the lateness jumps by more than `least_s`, and the jump."""
    for start in range(0, len(stamps_s), BLOCK):
        jumps_s = np.diff(stamps_s[start : start + BLOCK + 1]) - period_s
        found = np.flatnonzero(np.abs(jumps_s) > least_s)
        yield from zip((found + start + 1).tolist(), jumps_s[found].tolist(), strict=True)


def stamp_jitter_s(stamps_s: Floats, period_s: float) -> float:
    """Return the range of the lateness within half a second."""
    width = max(1, min(max(8, round(1 / period_s)) // 2, len(stamps_s) // 8))
    ranges_s = [np.ptp(rows, axis=1) for rows in _windows(stamps_s, period_s, 0, len(stamps_s), width)]
    # The calmer windows show the jitter alone, even where losses are frequent.
    return float(np.quantile(np.concatenate(ranges_s), 0.25))


def without_excursions(stamps_s: Floats, period_s: float, jitter_s: float) -> Floats:
    """Return the stamps with every stretch moved back that jumps away and returns by as much."""
    least_s = max(0.6 * period_s, 2 * jitter_s)
    mended, last = stamps_s, None
    for index, jump_s in _jumps(stamps_s, period_s, 4 * least_s):
        if last and abs(last[1] + jump_s) < least_s:
            mended = stamps_s.copy() if mended is stamps_s else mended
            mended[last[0] : index] -= last[1]
            last = None
        else:
            last = index, jump_s
    # The first and the last stamp have nothing to return from.
    for end, inner, sign in ((0, 1, -1), (-1, -2, 1)):
        if not -1 < sign * (mended[end] - mended[inner]) < 60 and len(mended) > 2:
            mended = stamps_s.copy() if mended is stamps_s else mended
            mended[end] = mended[inner] + sign * period_s
    return mended


def clear_breaks(
    stamps_s: Floats, period_s: float, jitter_s: float, suspects: Sequence[int]
) -> dict[int, bool]:
    """Return the samples at which the lateness jumps and stays: True for a loss, False for a step back.

    Before the `suspects` the file is damaged, so there less evidence is enough.
    """
    second = max(8, round(1 / period_s))
    least_s = max(0.6 * period_s, 2 * jitter_s)
    back_s = max(2 * period_s, 2 * least_s)
    breaks: dict[int, bool] = {}
    last, damaged = 0, set(suspects)
    for index, jump_s in sorted(
        (dict.fromkeys(damaged, 0.0) | dict(_jumps(stamps_s, period_s, least_s))).items()
    ):
        if -back_s <= jump_s < 0 and index not in damaged:
            continue
        backlog = int(np.clip(jump_s / period_s, 0, 60 * second))
        before_s = lateness_s(stamps_s, period_s, max(last, index - second), index)
        after_s = lateness_s(stamps_s, period_s, index, index + backlog + second)
        rise_s = after_s.min() - before_s.min()
        # A late burst at the very end has had no time to catch up, so there a step must be clearer.
        needed_s = max(least_s, 8 * jitter_s * (len(after_s) < second))
        if index in damaged:
            needed_s = max(0.6 * period_s, jitter_s / 2)
        # The medians keep a few early stamps from passing for the level.
        if jump_s >= 0 and rise_s > needed_s and np.median(after_s) - np.median(before_s) > needed_s / 2:
            breaks[last := index] = True
        elif jump_s < 0 and rise_s < -back_s and np.median(after_s) - before_s.min() < -back_s:
            breaks[last := index] = False
    return breaks


def hidden_losses(stamps_s: Floats, period_s: float, breaks: Sequence[int]) -> list[int]:
    """Return the samples after losses that are smaller than the jitter, but lift its whole band for good."""
    width = max(8, round(_WINDOW_S / period_s))
    spans = [span for span in pairwise([0, *breaks, len(stamps_s)]) if span[1] - span[0] >= 2 * _SIDE * width]
    if not spans:
        return []
    # Delays leave the earliest stamps steady, and two-sided jitter the mean. The steadier one is used.
    both = [
        np.hstack(
            [(rows.min(axis=1), rows.mean(axis=1)) for rows in _windows(stamps_s, period_s, *span, width)]
        )
        for span in spans
    ]
    noises_s = [_spread(np.concatenate([np.diff(pair[kind]) for pair in both])) for kind in (0, 1)]
    kind = int(np.argmin(noises_s))
    slope_s = np.median(np.concatenate([pair[kind][4:] - pair[kind][:-4] for pair in both])) / 4
    levels = [pair[kind] - slope_s * np.arange(pair.shape[1]) for pair in both]
    medians = [np.median(sliding_window_view(level_s, _SIDE), axis=1) for level_s in levels]
    steps = [median_s[_SIDE:] - median_s[:-_SIDE] for median_s in medians]
    # Losses only ever add lateness, so the falls show what a wandering clock does by itself.
    fall_s = -min(step_s.min() for step_s in steps)
    least_s = max(0.75 * period_s, 4 * noises_s[kind], 2 * fall_s)
    found = []
    for (start, _), level_s, step_s in zip(spans, levels, steps, strict=True):
        for first, end in np.flatnonzero(np.diff(step_s > least_s, prepend=False, append=False)).reshape(
            -1, 2
        ):
            around_s = level_s[first : end - 1 + 2 * _SIDE]
            middle_s = (np.median(around_s[:_SIDE]) + np.median(around_s[-_SIDE:])) / 2
            split = int(np.cumsum(np.sign(around_s - middle_s))[3:-4].argmin()) + 4
            # A clock that changes its pace climbs as far, but not at once.
            if np.median(around_s[split : split + 4]) - np.median(around_s[split - 4 : split]) > max(
                least_s / 2, 0.6 * step_s[first:end].max()
            ):
                origin = start + first * width
                near_s = lateness_s(
                    stamps_s, period_s + slope_s / width, origin, origin + len(around_s) * width
                )
                found.append(int(origin + _likeliest(near_s, split * width, width, step_s[first:end].max())))
    return found


def _spread(values: Floats) -> float:
    """Return the standard deviation that the bulk of the values suggests."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def _likeliest(late_s: Floats, guess: int, width: int, step_s: float) -> int:
    """Return the sample near the guess from which the lateness best fits its histogram plus a step."""
    start, stop = guess - 3 * width, guess + 3 * width
    usual_s = np.sort(np.concatenate([late_s[:start], late_s[stop:] - step_s]))

    def fit(values_s: Floats) -> Floats:
        counts = np.searchsorted(usual_s, values_s + step_s / 4) - np.searchsorted(
            usual_s, values_s - step_s / 4
        )
        return np.log(counts + 0.5)

    near_s = late_s[start:stop]
    scores = np.cumsum(fit(near_s) - fit(near_s - step_s))[:-1]
    # Where the levels leave it open, the loss lies at the largest jump.
    return start + 1 + int(np.argmax(scores + np.clip(np.diff(near_s) / step_s, 0, 2)))
