"""Cut each stretch of a condition into overlapping windows."""

from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from ....data_schema.errors import OfftaskError, did_you_mean
from ....data_schema.tables import find_column
from ...contrast_labels import Contrast
from ...events import plain, read_events, window_rows
from ...recording import open_recording
from ...runs import Run
from ...trials import Labelled, run_columns, trial_table
from .settings import MethodRecipe


def label(study: Path, runs: dict[str, list[Run]], recipe: MethodRecipe) -> list[Labelled]:
    """Label each participant once, over all their runs that have a condition."""
    if recipe.contrast is None:
        column, values, states = "condition", recipe.conditions, recipe.conditions
        labels = {plain(value): index for index, value in enumerate(values)}
    else:
        contrast = Contrast.typed(recipe.contrast)
        column, values, states, labels = contrast.column, contrast.values, contrast.states, contrast.labels
    found = {run: _stretches(run, column, labels, recipe) for own in runs.values() for run in own}
    present = sorted({value for table in found.values() for value in table["value"]} - {""})
    for value in values:
        if plain(value) not in present:
            remedy = "Name two conditions with --contrast COLUMN=A,B or --contrast task=A,B."
            raise OfftaskError(
                f"Nothing that lasts {recipe.epochs.length_s:g} s or more has '{value}' as its {column}.",
                f"{did_you_mean(value, present[:50])} {remedy}" if present else remedy,
                study,
            )
    found = {run: table[table["value"].isin(list(labels))] for run, table in found.items()}
    task = "+".join(dict.fromkeys(run.task for run, table in found.items() if len(table)))
    step_s = recipe.epochs.length_s * (1 - recipe.power.overlap)
    rule = f"Windows of {recipe.epochs.length_s:g} s, {step_s:g} s apart, are labelled by '{column}'."
    labelled = []
    for who, own in runs.items():
        used = [run for run in own if len(found[run])] or own[:1]
        parts: list[pd.DataFrame] = []
        for index, run in enumerate(used):
            for onset_s, duration_s, block, value in found[run].itertuples(index=False):
                count = int((duration_s - recipe.epochs.length_s) / step_s + 1e-6) + 1
                rows = window_rows(onset_s + step_s * np.arange(count), recipe.epochs.start_s)
                rows = rows.assign(**run_columns(run), run_index=index, group=len(parts) + 1, block=block)
                parts.append(rows.assign(label=labels[value], state=states[labels[value]]))
        labelled.append(Labelled(who, task, used, states, "block", trial_table(parts), rule=rule))
    return labelled


def _stretches(run: Run, column: str, labels: dict[str, int], recipe: MethodRecipe) -> pd.DataFrame:
    if column.lower() == "task":
        duration_s = open_recording(run).duration if plain(run.task) in labels else np.inf
        rows = pd.DataFrame({"onset": [0.0], "duration": duration_s, "block": "", "value": plain(run.task)})
        return rows[rows["duration"] >= recipe.epochs.length_s]
    events = read_events(run)
    name = find_column(events, column)
    events["value"] = [plain(str(cell)) for cell in events[name]] if name else ""
    rows = events[(events["duration"] >= recipe.epochs.length_s) & np.isfinite(events["duration"])]
    if name != "trial_type":
        # A cue carries its miniblock's condition, but shows a picture.
        rows = rows[~rows["kind"].isin(["cue", "practice", "probe", "selection"])]
    return rows[["onset", "duration", "block", "value"]]


def block_ratings(labelled: Labelled) -> pd.DataFrame:
    """Return every numeric answer in a block that holds one condition."""
    rows = []
    for index, trials in labelled.trials.groupby("run_index"):
        run = labelled.runs[cast(int, index)]
        states = trials.groupby("block")["state"].unique()
        events = read_events(run)
        for probe in events[(events["kind"] == "probe") & (events["block"] != "")].itertuples():
            if len(own := states.get(probe.block, [])) == 1:
                rating = pd.to_numeric(str(probe.answer).replace(",", "."), errors="coerce")
                rows.append([*run_columns(run).values(), probe.block, own[0], plain(probe.question), rating])
    columns = ["participant_id", "session", "task", "run", "block", "condition", "question", "rating"]
    return pd.DataFrame(rows, columns=columns).dropna(subset="rating")
