"""Why a rater should look at an item first."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from ...data_schema.events import plain
from ..runs import Run
from .config import Thresholds, load_config
from .rows import Row

if TYPE_CHECKING:
    from .items import Item

NO_ANSWER = "no answer"
NOT_AN_OPTION = "answer is not an option"
FAST = "implausibly fast"
SAME_KEY = "long run of the same key"
TO_CODE = "free text to code"
DROPOUT = "dropout in the window"
MARKED_BAD = "window is marked bad"
ARTEFACTS = "heavy artefacts in the window"
_LOST = ("bad_dropout", "bad_missing", "bad_boundary")


def answer_doubts(
    rows: Sequence[Row], options: dict[str, str], is_text: bool, limits: Thresholds
) -> list[list[str]]:
    """Return the doubts about each of a run's answers to one question."""
    found = []
    for answer, same in groupby(rows, lambda row: plain(row.answer)):
        streak = list(same)
        for row in streak:
            checks = {
                NOT_AN_OPTION: options and answer not in options,
                FAST: row.response_time < limits.fast_s,
                SAME_KEY: len(streak) >= limits.same_answers,
                TO_CODE: is_text,
            }
            found.append([doubt for doubt, holds in checks.items() if holds] if answer else [NO_ANSWER])
    return found


def window_doubts(window_s: tuple[float, float], bad: Sequence[Row]) -> list[str]:
    """Return the doubts that a run's BAD_… rows cast on a window."""
    kinds = [row.kind for row in bad if row.onset < window_s[1] and row.end > window_s[0]]
    return sorted({DROPOUT if kind in _LOST else MARKED_BAD for kind in kinds})


def artefact_doubts(run: Run, items: Sequence["Item"]) -> dict[str, str]:
    """Return a doubt for each of the run's items with heavy artefacts in its window. This reads the EEG."""
    own = [item for item in items if item.run == run]
    if run.signal is None or not own:
        return {}
    limits = load_config(run.study).thresholds
    files = [path for path in (run.signal, run.signal.with_suffix(".eeg"), run.channels) if path]
    stamp = tuple((path.stat().st_size, path.stat().st_mtime_ns) for path in files if path.exists())
    shares = _spoilt_shares(run, tuple(item.window_s for item in own), limits.artefact_uv, stamp)
    return {
        item.id: ARTEFACTS for item, share in zip(own, shares, strict=True) if share >= limits.artefact_share
    }


@lru_cache(maxsize=4096)
def _spoilt_shares(
    run: Run, windows_s: tuple[tuple[float, float], ...], limit_uv: float, stamp: object
) -> list[float]:
    """Return the share of each window's seconds in which over a quarter of the channels are wild or flat."""
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import detrend

    from ..recording import eeg_channels, mains_hz, open_recording, reading

    raw = open_recording(run)
    names, bad = eeg_channels(run, raw)
    picks = [raw.ch_names.index(name) for name in names if name not in bad]
    rate_hz = raw.info["sfreq"]
    second, cycle = max(2, round(rate_hz)), max(1, round(rate_hz / (mains_hz(run) or 50)))
    shares = []
    for start_s, end_s in windows_s:
        stop = min(round(end_s * rate_hz), raw.n_times)
        count = (stop - max(0, round(start_s * rate_hz))) // second
        if count < 1 or not picks:
            shares.append(0.0)
            continue
        with reading(run):
            data_uv = np.nan_to_num(raw.get_data(picks, stop - count * second, stop)) * 1e6
        # Drift and mains hum do not count, since any analysis filters them out.
        seconds = uniform_filter1d(data_uv, cycle).reshape(len(picks), count, second)
        spans_uv = np.ptp(detrend(seconds), axis=-1)
        shares.append(float((((spans_uv > limit_uv) | (spans_uv < 0.01)).mean(axis=0) > 0.25).mean()))
    return shares
