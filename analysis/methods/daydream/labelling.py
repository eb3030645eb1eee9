"""Find the task blocks. Each is one row of the trials, and its class is the assigned task."""

from pathlib import Path

import numpy as np
import pandas as pd

from ....data_schema.errors import OfftaskError, did_you_mean
from ....data_schema.tables import find_column
from ...contrast_labels import Contrast
from ...events import plain, read_events
from ...recording import open_recording
from ...runs import Run
from ...trials import Labelled, run_columns, trial_table
from .settings import MethodRecipe

_NO_TASK = r"bad($|[_ ])|(probe|pause|cue|instructions?|practice|break|response)$"


def label(study: Path, runs: dict[str, list[Run]], recipe: MethodRecipe) -> list[Labelled]:
    """Return every participant's blocks in every task that has any."""
    events = {run: read_events(run) for own in runs.values() for run in own}
    contrast = None if recipe.contrast is None else Contrast.typed(recipe.contrast)
    shortest_s = recipe.points.min_block_s
    if contrast:
        _check(study, events, contrast)
        blocks = {run: _of_contrast(run, table, contrast, shortest_s) for run, table in events.items()}
        source = f"the values of '{contrast.column}'"
    else:
        blocks, source = _found(events, shortest_s)
    blocks = {run: _apart(table, shortest_s) for run, table in blocks.items()}
    if len({name for table in blocks.values() for name in table["state"]}) < 2:
        raise OfftaskError(
            f"The study has no blocks of two different tasks that last {shortest_s:g} s or more.",
            "Give each block a row with its duration in events.tsv, name the tasks with "
            "--contrast COLUMN=A,B or --contrast task=A,B, or lower points.min_block_s.",
            study,
        )
    rule = f"The tasks are {source}; each block is one trial."
    joint = "+".join(contrast.values) if contrast and contrast.by_task else None
    labelled = []
    for own in runs.values():
        tasks: dict[str, dict[Run, pd.DataFrame]] = {}
        for run in [run for run in own if len(blocks[run])] or own[:1]:
            tasks.setdefault(joint or run.task, {})[run] = blocks[run]
        labelled += [_task(task, parts, rule) for task, parts in tasks.items()]
    return labelled


def _named(events: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the events that have a value in a column, with that value as their `state`."""
    column = find_column(events, name)
    cells = events[column] if column else [""] * len(events)
    states = pd.Series(["" if pd.isna(cell) else plain(cell) for cell in cells], events.index, dtype=object)
    return events.assign(state=states)[states != ""]


def _found(events: dict[Run, pd.DataFrame], shortest_s: float) -> tuple[dict[Run, pd.DataFrame], str]:
    miniblocks = {run: _named(t[t["kind"] == "miniblock"], "condition") for run, t in events.items()}
    if any(len(table) for table in miniblocks.values()):
        return miniblocks, "the conditions of the miniblock rows"
    long = {
        run: table[(table["duration"] >= shortest_s - 0.05) & ~table["kind"].str.match(_NO_TASK).astype(bool)]
        for run, table in events.items()
    }
    for column in ("condition", "trial_type"):
        blocks = {run: _innermost(_named(table, column)) for run, table in long.items()}
        if len({name for table in blocks.values() for name in table["state"]}) > 1:
            break
    return blocks, f"the values of '{column}' in events of {shortest_s:g} s or more"


def _innermost(rows: pd.DataFrame) -> pd.DataFrame:
    """Leave out rows, such as a whole round, that hold other blocks."""
    starts_s, ends_s = rows["onset"].to_numpy(), rows["end"].to_numpy()
    lengths_s = ends_s - starts_s
    holds = (starts_s[:, None] <= starts_s) & (ends_s[:, None] >= ends_s) & (lengths_s[:, None] > lengths_s)
    return rows[~holds.any(axis=1)]


def _check(study: Path, events: dict[Run, pd.DataFrame], contrast: Contrast) -> None:
    if contrast.by_task:
        present = {plain(run.task) for run in events}
    else:
        present = {name for table in events.values() for name in _named(table, contrast.column)["state"]}
    if not present:
        names = {name for table in events.values() for name in table} - {"kind", "end"}
        remedy = did_you_mean(contrast.column, [*sorted(names), "task"])
        raise OfftaskError(f"No events.tsv has values in a column '{contrast.column}'.", remedy, study)
    for value in contrast.values:
        if plain(value) not in present:
            remedy = did_you_mean(value, sorted(present)[:50])
            raise OfftaskError(f"'{contrast.column}' never has the value '{value}'.", remedy, study)


def _of_contrast(run: Run, events: pd.DataFrame, contrast: Contrast, shortest_s: float) -> pd.DataFrame:
    if contrast.by_task:
        end_s = open_recording(run).duration if plain(run.task) in contrast.labels else 0.0
        return pd.DataFrame({"onset": [0.0], "end": [end_s], "state": [plain(run.task)]})
    rows = _named(events, contrast.column)
    blocks = rows[rows["duration"] >= shortest_s - 0.05]
    if not blocks["state"].isin(list(contrast.labels)).any():
        # Brief trials make a block for as long as one value follows itself without a pause.
        new = (rows["state"] != rows["state"].shift()) | (rows["onset"] - rows["end"].shift() > shortest_s)
        blocks = rows.groupby(new.cumsum()).agg({"onset": "min", "end": "max", "state": "first"})
    return blocks[blocks["state"].isin(list(contrast.labels))]


def _apart(rows: pd.DataFrame, shortest_s: float) -> pd.DataFrame:
    """Cut off overlaps, so that no sample can be in two folds."""
    onsets_s = np.maximum(rows["onset"], rows["end"].cummax().shift(fill_value=0.0)).clip(lower=0)
    rows = rows.assign(onset=onsets_s, duration=rows["end"] - onsets_s)
    # A few frames of slack keep a block of nominally the shortest length.
    return rows.loc[rows["duration"] >= shortest_s - 0.05, ["onset", "duration", "state"]]


def _task(task: str, blocks: dict[Run, pd.DataFrame], rule: str) -> Labelled:
    parts = [rows.assign(**run_columns(run), run_index=at) for at, (run, rows) in enumerate(blocks.items())]
    rows = pd.concat(parts, ignore_index=True)
    states = tuple(sorted(set(rows["state"])))
    # Blocks of one task in a row share their drift and are held out together, unless a round ends between.
    new = (rows["state"] != rows["state"].shift()) | (rows["run_index"] != rows["run_index"].shift())
    rounds = rows["state"].groupby(rows.index // max(1, len(states)))
    new |= (rounds.nunique() == rounds.size()).all()
    rows = rows.assign(
        label=[states.index(state) for state in rows["state"]],
        group=new.cumsum(),
        condition=rows["state"],
        time_locked=False,
    )
    trials = trial_table([rows]).assign(duration=rows["duration"])
    return Labelled(next(iter(blocks)).participant_id, task, list(blocks), states, "block", trials, rule=rule)
