"""Label trials by the values of an events column, or by task."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.tables import find_column
from .events import WAS_TRIGGERED, barred_lines, plain, read_events, trial_rows, window_rows
from .recipe import EpochSettings, Recipe
from .recording import open_recording
from .runs import Run
from .trials import Labelled, counted, run_columns, trial_table


@dataclass(frozen=True)
class Contrast:
    """The last of `values` against the others."""

    column: str
    values: tuple[str, ...]

    @classmethod
    def typed(cls, text: str) -> "Contrast":
        column, _, listed = text.partition("=")
        values = tuple(value.strip() for value in listed.split(","))
        if not column.strip() or not all(values) or not 2 <= len(set(map(plain, values))) == len(values):
            remedy = "Write COLUMN=A,B with different values, as in condition=go,nogo."
            raise OfftaskError(f"--contrast cannot take '{text}'.", remedy)
        return cls(column.strip(), values)

    @property
    def by_task(self) -> bool:
        return self.column.lower() == "task"

    @property
    def states(self) -> tuple[str, str]:
        names = ("+".join(self.values[:-1]), self.values[-1])
        # A bare code says nothing in a figure's legend.
        prefix = f"{self.column} " if self.values[-1][0].isdigit() else ""
        return prefix + names[0], prefix + names[1]

    @property
    def labels(self) -> dict[str, int]:
        return {plain(value): int(value == self.values[-1]) for value in self.values}


def label_by_contrast(study: Path, participants: dict[str, list[Run]], recipe: Recipe) -> list[Labelled]:
    """Label every participant in every task that has the contrast's values."""
    contrast = Contrast.typed(recipe.contrast or "")
    events = {run: read_events(run) for runs in participants.values() for run in runs}
    values = _values(study, events, contrast)
    used = {run for run in events if values[run] & contrast.labels.keys()}
    labelled = []
    for participant, runs in participants.items():
        tasks: dict[str, list[Run]] = {}
        for run in [run for run in runs if run in used] or runs[:1]:
            tasks.setdefault("+".join(contrast.values) if contrast.by_task else run.task, []).append(run)
        for task, own in tasks.items():
            barred = {run: barred_lines(events[run], recipe.labels.use_triggered) for run in own}
            parts = [
                rows.assign(**run_columns(run), run_index=index)
                for index, run in enumerate(own)
                if run in used
                for rows in _run_trials(run, events[run].drop(list(barred[run])), contrast, recipe.epochs)
            ]
            trials = trial_table(parts).sort_values(["run_index", "onset"], kind="stable", ignore_index=True)
            trials["group"], unit = _groups(trials)
            trials["state"] = [contrast.states[label] for label in trials["label"]]
            rule = f"The classes are {' and '.join(contrast.states)} (positive), by '{contrast.column}'."
            cells = (_cells(events[run].loc[list(barred[run])], contrast.column) for run in own)
            if n_barred := sum(cell in contrast.labels for each in cells for cell in each):
                rule += f" Left out, as {WAS_TRIGGERED}: {counted(n_barred, 'probe')}."
            labelled.append(Labelled(participant, task, own, contrast.states, unit, trials, rule=rule))
    return labelled


def _values(study: Path, events: dict[Run, pd.DataFrame], contrast: Contrast) -> dict[Run, set[str]]:
    """Return the values that each run has, once it is clear that the study has all that are asked for."""
    if contrast.by_task:
        values = {run: {plain(run.task)} for run in events}
    else:
        values = {run: set(_cells(table, contrast.column)) - {""} for run, table in events.items()}
    present = sorted(set().union(*values.values()))
    if not present:
        filled = (name for t in events.values() for name in t if (t[name].notna() & (t[name] != "")).any())
        names = [name for name in dict.fromkeys(filled) if name not in ("kind", "end")]
        remedy = did_you_mean(contrast.column, [*names, "task"])
        raise OfftaskError(f"No events.tsv has values in a column '{contrast.column}'.", remedy, study)
    for value in contrast.values:
        if plain(value) not in present:
            remedy = did_you_mean(value, present[:50])
            raise OfftaskError(f"'{contrast.column}' never has the value '{value}'.", remedy, study)
    return values


def _cells(events: pd.DataFrame, name: str) -> pd.Series:
    column = find_column(events, name)
    cells = events[column] if column else [""] * len(events)
    return pd.Series(["" if pd.isna(cell) else plain(cell) for cell in cells], events.index, dtype=object)


def _run_trials(
    run: Run, events: pd.DataFrame, contrast: Contrast, epochs: EpochSettings
) -> list[pd.DataFrame]:
    """Return a run's trials. For now `group` holds the line of the event that gave each its label."""
    is_stimulus = events["kind"] == "stimulus"

    def during(start_s: float, stop_s: float) -> pd.DataFrame:
        inside = events[is_stimulus & (events["onset"] >= start_s) & (events["onset"] < stop_s)]
        if len(inside):
            return trial_rows(inside)
        count = int((stop_s - start_s) / epochs.length_s + 1e-6)
        return window_rows(start_s + epochs.length_s * np.arange(count), epochs.start_s)

    if contrast.by_task:
        whole = during(0.0, open_recording(run).duration)
        return [whole.assign(label=contrast.labels[plain(run.task)], group=0)]
    labels = _cells(events, contrast.column).map(contrast.labels)
    chosen = labels.notna()
    if find_column(events, contrast.column) != "trial_type":
        # Responses, practice and block markers repeat the condition of the trials.
        chosen &= is_stimulus if (chosen & is_stimulus).any() else events["kind"] != "practice"
    long = chosen & ~is_stimulus & (events["duration"] >= 2 * epochs.length_s)
    brief = events[chosen & ~long]
    parts = [trial_rows(brief).assign(label=labels[brief.index], group=brief.index)]
    for line, row in events[long].iterrows():
        parts.append(during(row["onset"], row["end"]).assign(label=labels[line], group=line))
    return [part for part in parts if len(part)]


def _groups(trials: pd.DataFrame) -> tuple[np.ndarray, str]:
    """Return the smallest units whose labels could have been otherwise, and what they are."""

    def starts(*columns: str) -> np.ndarray:
        cells = trials[list(columns)].astype(str).fillna("")
        return (cells != cells.shift()).any(axis=1).to_numpy(dtype=bool)

    if (starts("run_index", "label") == starts("run_index")).all():
        return starts("run_index").cumsum(), "run"
    events, streaks = starts("run_index", "group"), starts("run_index", "block", "label")
    share = trials["label"][events].mean()
    changes_if_shuffled = 2 * share * (1 - share) * events.sum()
    # Labels that come in long streaks are a block design, whether or not a column says so.
    by_block = (streaks == starts("run_index", "block")).all()
    if by_block or starts("label").sum() - 1 < changes_if_shuffled / 2:
        return streaks.cumsum(), "block"
    return events.cumsum(), "trial" if events.all() else "block"
