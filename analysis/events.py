"""Read a run's events.tsv, however it was edited, into typed columns."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.event_map import EventMap
from ..data_schema.events import COLUMNS, TRIGGERED, UNASSIGNED, plain
from ..data_schema.tables import find_column, is_missing, numbers, read_table
from .runs import Edit, Run

_NUMBERS = ("onset", "duration", "response_time", "scale_points")
_TEXT = ("trial_type", "block", "trial", "condition", "question", "answer", "correct", UNASSIGNED)
#: What the review did to a row, the answer before it, and why it is left out.
REVIEW_COLUMNS = ("review_change", "review_original", "review_left_out")
WAS_TRIGGERED = "triggered by the monitor"
_TRUTH = {"1": 1.0, "true": 1.0, "yes": 1.0, "0": 0.0, "false": 0.0, "no": 0.0}


def read_events(run: Run) -> pd.DataFrame:
    """Return events in order of time, indexed by line.

    The standard columns are always there. Times are floats; all else is text, with ``""`` where missing.
    `kind` is the `trial_type` in its plain form, and `end` the time at which the event was over.
    The run's edits are applied, and if it has any, described in the `REVIEW_COLUMNS`.
    """
    return events_and_notes(run)[0]


def events_and_notes(run: Run) -> tuple[pd.DataFrame, list[str]]:
    """Return what `read_events` does, and what the run's event map has to report."""
    path = run.events or run.stem
    table = read_table(path, ["onset"]) if run.events else pd.DataFrame({"onset": []}, dtype=object)
    table = table.rename(columns={found: name for name in COLUMNS if (found := find_column(table, name))})
    for name in table.columns:
        if name in _NUMBERS:
            table[name] = numbers(table, name, path)
        else:
            table[name] = table[name].mask(is_missing(table[name]), "")
    notes: list[str] = []
    if run.event_map and len(table):
        table, notes = _mapped(table, run.event_map, path)
    for name in (*_NUMBERS, *_TEXT):
        if name not in table:
            table[name] = np.nan if name in _NUMBERS else ""
    table["kind"] = pd.Series([plain(cell) for cell in table["trial_type"]], table.index, dtype=object)
    if run.edits:
        _apply_edits(table, run.edits)
    untimed = ~np.isfinite(table["onset"])
    if (needed := untimed & table["kind"].isin(["probe", "stimulus"])).any():
        remedy = "Give its time in seconds, or remove the row."
        raise OfftaskError("The event has no onset.", remedy, path, f"line {needed.idxmax()}")
    table["end"] = table["onset"] + table[["duration", "response_time"]].max(axis=1).fillna(0).clip(lower=0)
    return table[~untimed].sort_values("onset", kind="stable"), notes


def _apply_edits(table: pd.DataFrame, edits: tuple[Edit, ...]) -> None:
    """A row that is left out loses its answer but stays, since it still interrupted the task."""
    by_place = {(edit.line, edit.question): edit for edit in edits}
    cells = []
    for line, kind, question, answer in table[["kind", "question", "answer"]].itertuples():
        place = (line, plain(question) if kind == "probe" else "")
        if kind in ("probe", "self_caught") and (edit := by_place.get(place)):
            cells.append((edit.answer, edit.change, answer, edit.left_out))
        else:
            cells.append((answer, "", "", ""))
    for at, name in enumerate(("answer", *REVIEW_COLUMNS)):
        table[name] = pd.Series([row[at] for row in cells], table.index, dtype=object)


def review_of(row: Any) -> dict[str, str]:
    """Return the cells of probes.tsv that the review fills, for a row of events or None."""
    names = {"review": "review_change", "original_answer": "review_original", "left_out": "review_left_out"}
    return {ours: getattr(row, name, "") for ours, name in names.items()}


def barred_lines(events: pd.DataFrame, use_triggered: bool) -> set[int]:
    """Return the lines of the probes that give no label because a monitor triggered them."""
    if use_triggered or "probe_reason" not in events:
        return set()
    return set(events.index[events["probe_reason"].map(plain) == TRIGGERED])


def _mapped(table: pd.DataFrame, event_map: EventMap, path: Path) -> tuple[pd.DataFrame, list[str]]:
    if "event_code" in table:
        return table, ["Its events were mapped at import, and are used as they are."]
    if (column := find_column(table, event_map.column)) is None:
        cause = f"There is no column '{event_map.column}', in which the event map looks for codes."
        raise OfftaskError(cause, did_you_mean(event_map.column, table.columns), path)
    if (untimed := ~np.isfinite(table["onset"]) & (table[column] != "")).any():
        remedy = "Give its time in seconds, or remove the row."
        raise OfftaskError("The event has no onset.", remedy, path, f"line {untimed.idxmax()}")
    timed = table[np.isfinite(table["onset"])].rename_axis(" line").reset_index()
    rows, notes = event_map.model_copy(update={"column": column}).apply(timed.to_dict("records"))
    if not rows:
        return table, notes
    table = pd.DataFrame(rows, dtype=object).set_index(" line").rename_axis(None)
    for name in table.columns:
        if name in _NUMBERS:
            table[name] = pd.to_numeric(table[name], errors="coerce").astype(float)
        else:
            table[name] = pd.Series(["" if pd.isna(c) else str(c) for c in table[name]], table.index, object)
    return table, notes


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


def read_gaps_s(run: Run) -> np.ndarray:
    """Return the start and end of every stretch, or seam, that no epoch or filter may span."""
    events = read_events(run)
    # EEGLAB calls the place where it has cut or joined a recording a boundary.
    seams_s = events.loc[events["kind"] == "boundary", ["onset", "onset"]].to_numpy(dtype=float)
    return np.vstack([bad_stretches(events), seams_s])
