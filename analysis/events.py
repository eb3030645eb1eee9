"""Read a run's events.tsv, however it was edited, into typed columns."""

import re

import numpy as np
import pandas as pd

from ..data_schema.errors import OfftaskError
from ..data_schema.events import COLUMNS, plain
from ..data_schema.tables import find_column, is_missing, numbers, read_table
from .runs import Run

_NUMBERS = ("onset", "duration", "response_time", "scale_points")
_TEXT = ("trial_type", "block", "trial", "condition", "question", "answer", "correct")
_TRUTH = {"1": 1.0, "true": 1.0, "yes": 1.0, "0": 0.0, "false": 0.0, "no": 0.0}


def read_events(run: Run) -> pd.DataFrame:
    """Return events in order of time, indexed by line.

    The standard columns are always there. Times are floats; all else is text, with ``""`` where missing.
    `kind` is the `trial_type` in its plain form, and `end` the time at which the event was over.
    """
    path = run.events or run.stem
    table = read_table(path, ["onset"]) if run.events else pd.DataFrame({"onset": []}, dtype=object)
    table = table.rename(columns={found: name for name in COLUMNS if (found := find_column(table, name))})
    for name in table.columns:
        if name in _NUMBERS:
            table[name] = numbers(table, name, path)
        else:
            table[name] = table[name].mask(is_missing(table[name]), "")
    for name in (*_NUMBERS, *_TEXT):
        if name not in table:
            table[name] = np.nan if name in _NUMBERS else ""
    table["kind"] = pd.Series([plain(cell) for cell in table["trial_type"]], table.index, dtype=object)
    untimed = ~np.isfinite(table["onset"])
    if (needed := untimed & table["kind"].isin(["probe", "stimulus"])).any():
        remedy = "Give its time in seconds, or remove the row."
        raise OfftaskError("The event has no onset.", remedy, path, f"line {needed.idxmax()}")
    table["end"] = table["onset"] + table[["duration", "response_time"]].max(axis=1).fillna(0).clip(lower=0)
    return table[~untimed].sort_values("onset", kind="stable")


def trial_rows(events: pd.DataFrame, time_locked: bool = True) -> pd.DataFrame:
    """Return what the table of trials keeps of some events."""
    rows = events[["onset", "block", "trial", "condition", "response_time"]].copy()
    rows["correct"] = [_TRUTH.get(plain(cell), np.nan) for cell in events["correct"]]
    rows["time_locked"] = time_locked
    return rows


def window_rows(starts_s: np.ndarray, epoch_start_s: float) -> pd.DataFrame:
    """Return fixed windows as trials, each with the onset that makes its epoch start at `starts_s`."""
    return pd.DataFrame({"onset": np.round(starts_s - epoch_start_s, 6), "time_locked": False})


def bad_stretches(events: pd.DataFrame) -> np.ndarray:
    """Return the start and end of every BAD_… row."""
    bad = np.array([bool(re.match(r"bad($|[_ ])", kind)) for kind in events["kind"]], dtype=bool)
    return events.loc[bad, ["onset", "end"]].to_numpy(dtype=float)
