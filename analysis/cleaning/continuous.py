"""One run as continuous clean signal."""

from typing import TYPE_CHECKING

import mne
import numpy as np

from ...data_schema.errors import OfftaskError
from ..cache import cached
from ..recording import open_recording
from ..runs import Run
from .filtering import stretches
from .positions import head_info, run_positions
from .record import Record
from .reference import rereference
from .repair import repair, run_inputs
from .settings import CleaningSettings

if TYPE_CHECKING:
    from ..recipe import Recipe


def clean_run(run: Run, recipe: "Recipe") -> mne.io.RawArray:
    """Return a run's good EEG channels at `epochs.rate_hz`, cleaned as its epochs would be.

    Nothing is rejected for its amplitude. Gaps are annotated ``BAD_gap``, and seconds in which a channel has
    no signal ``BAD_flat``. ``raw.info["temp"]`` is the `Record` of what was removed.
    """
    rate_hz = recipe.epochs.rate_hz
    inputs = (run, rate_hz, recipe.cleaning, recipe.seed)
    key = [inputs[1:], run_inputs(run)]
    data, channels, gaps_s, flats_s, record = cached("cleaning-run", key, lambda: _clean_run(*inputs))
    if not channels:
        raise OfftaskError("The run has no good EEG channel.", "Check its channels.tsv.", run.signal)
    raw = mne.io.RawArray(data, head_info(channels, run_positions(run, channels), rate_hz), verbose="error")
    spans_s = np.vstack([gaps_s, flats_s])
    names = ["BAD_gap"] * len(gaps_s) + ["BAD_flat"] * len(flats_s)
    raw.set_annotations(mne.Annotations(spans_s[:, 0], spans_s[:, 1] - spans_s[:, 0], names), verbose="error")
    raw.info["temp"] = record
    return raw


def _clean_run(
    run: Run, rate_hz: float, settings: CleaningSettings, seed: int
) -> tuple[np.ndarray, list[str], np.ndarray, np.ndarray, Record]:
    n_times, step = round(open_recording(run).duration * rate_hz), max(2, round(rate_hz))
    # The last window ends with the run, and so overlaps the one before it.
    starts = np.minimum(np.arange(0, n_times, step), max(0, n_times - step))
    part = repair(run, (starts[:, None] + np.arange(step)) / rate_hz, rate_hz, settings, seed)
    record = Record(runs=[part.record])
    windows, channels, flat = rereference(
        part.data, part.flat, part.names, part.eeg, part.reference, part.bad, settings, record
    )
    data, missing = np.zeros((len(channels), n_times)), np.zeros(n_times, dtype=bool)
    for start, window, dead in zip(starts, windows, flat, strict=True):
        data[:, start : start + step] = window[:, :n_times]
        missing[start : start + step] = dead
    return data, channels, part.gaps_s, stretches(missing) / rate_hz, record
