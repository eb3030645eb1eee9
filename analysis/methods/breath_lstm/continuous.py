"""What needs whole runs: the detector's time course, and the forecaster's table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from ...cleaning import Cleaned, clean_run
from ...events import read_events
from ...recording import open_recording
from ...trials import Labelled, run_columns
from .forecaster import conditions
from .settings import MethodRecipe

#: A detector, and the recorded time from which and until which it is applied.
Span = tuple[Pipeline, float, float]


def whole_runs(
    labelled: Labelled, cleaned: Cleaned, spans: list[Span], recipe: MethodRecipe
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """Return the held-out time course, and evenly spaced rows of the EEG with the condition last."""
    rate_hz, courses, rows = recipe.epochs.rate_hz, [], []
    durations_s = np.array([open_recording(run).duration for run in labelled.runs])
    step = max(1, int(durations_s.sum() * rate_hz / recipe.forecaster.rows))
    for run, offset_s in zip(labelled.runs, np.cumsum(durations_s) - durations_s, strict=True):
        events = read_events(run)
        if not (events["kind"] == "self_caught").any():
            continue
        raw = clean_run(run, recipe)
        if not set(cleaned.channels) <= set(raw.ch_names):
            continue
        data = raw.get_data(cleaned.channels)
        rows.append(np.column_stack([data[:, ::step].T * 1e6, conditions(events, raw.times[::step])]))
        for part in _course(data, len(cleaned.times_s), offset_s, spans, recipe):
            courses.append(part.assign(**run_columns(run)))
    columns = [*run_columns(labelled.runs[0]), "onset", "duration", "time_s", "wandering"]
    course = pd.concat(courses, ignore_index=True)[columns] if courses else pd.DataFrame(columns=columns)
    table = np.vstack(rows) if rows else None
    return course, table if table is not None and len(table) > 2.5 * recipe.forecaster.history else None


def _course(
    data: np.ndarray, n_times: int, offset_s: float, spans: list[Span], recipe: MethodRecipe
) -> Iterator[pd.DataFrame]:
    count, length_s = data.shape[1] // n_times, n_times / recipe.epochs.rate_hz
    windows = data[:, : count * n_times].reshape(len(data), count, n_times).transpose(1, 0, 2)
    onsets_s, spans_uv = np.arange(count) * length_s, np.ptp(windows, axis=-1) * 1e6
    good = (spans_uv.max(axis=1) <= recipe.cleaning.reject_uv) & (
        spans_uv.min(axis=1) > recipe.cleaning.flat_uv
    )
    for detector, start_s, stop_s in spans:
        inside = (onsets_s + offset_s >= start_s) & (onsets_s + offset_s < stop_s)
        if (inside & good).any():
            chance = np.full(count, np.nan)
            chance[inside & good] = detector.predict_proba(windows[inside & good])[:, 1].round(4)
            table = {"onset": onsets_s, "duration": length_s, "time_s": onsets_s + offset_s}
            yield pd.DataFrame(table | {"wandering": chance})[inside]
