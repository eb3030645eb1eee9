"""Labels for tasks with no probe about attention: from self-caught lapses, or from instructed miniblocks."""

from typing import cast

import numpy as np
import pandas as pd

from .answers import STATES
from .events import plain, review_of, window_rows
from .recipe import Recipe
from .runs import Run
from .trials import PROBE_COLUMNS, Labelled, run_columns, trial_table

#: Counting stops at one of these, and resumes when it is over or at the next `counting` event.
_INTERRUPTIONS = (
    *("probe", "practice_probe", "self_caught", "instructions", "practice", "rest", "cue", "pause"),
    *("block_start", "block_end", "run_start", "refocus"),
)
_MINIBLOCKS = {"fa": 0, "fp": 1, "at": 1}


def lapses(events: pd.DataFrame) -> pd.DataFrame:
    """Return the presses with which the participant reported a lapse."""
    return events[events["kind"] == "self_caught"]


def miniblocks(events: pd.DataFrame) -> pd.DataFrame:
    """Return the FA, FP and AT miniblocks."""
    return events[(events["kind"] == "miniblock") & events["condition"].map(plain).isin(list(_MINIBLOCKS))]


def resumed_s(events: pd.DataFrame, press_s: float) -> float:
    """Return when the unbroken counting before a press began."""
    earlier = events[events["onset"] < press_s]
    breaks = earlier[earlier["kind"].isin(_INTERRUPTIONS)]
    # A row that spans the press, such as its block, counts from its onset.
    over_s = breaks["end"].where(breaks["end"] <= press_s, breaks["onset"])
    return max([0.0, *over_s, *earlier["onset"][earlier["kind"] == "counting"]])


def label_lapses(events: dict[Run, pd.DataFrame], recipe: Recipe) -> Labelled:
    """Label one participant's task. A group is an episode, and has as many windows of each state."""
    settings, length_s = recipe.labels, recipe.epochs.length_s
    most = max(1, int(settings.lapse_s / length_s + 1e-6))
    presses, parts = list[dict[str, object]](), []
    for index, (run, table) in enumerate(events.items()):
        for row in lapses(table).itertuples():
            line, press_s, review = row.Index, cast(float, row.onset), review_of(row)
            since_s, reason = resumed_s(table, press_s), "too soon after resuming"
            start_s, stop_s = since_s + settings.settle_s, press_s - settings.movement_s
            # A third of the episode stays between the states, since the lapse began at an unknown time.
            count = max(0, min(most, int((stop_s - start_s) / 3 / length_s + 1e-6)))
            if (lapses(table)["onset"] == since_s).any():
                # The questionnaire and its movements would pass for being on task.
                count, reason = 0, "no `counting` event says when counting resumed"
            if review["left_out"]:
                count, reason = 0, review["left_out"]
            press = review | {"line": line, "onset": press_s, "question": "self_caught", "answer": ""}
            press |= {"state": STATES[1] if count else "", "n_trials": 2 * count}
            presses.append(run_columns(run) | press | {"left_out": "" if count else reason})
            for label, first_s in enumerate((start_s, stop_s - count * length_s) if count else ()):
                rows = window_rows(first_s + length_s * np.arange(count), recipe.epochs.start_s)
                own = {"group": len(presses), "label": label, "state": STATES[label], "run_index": index}
                parts.append(rows.assign(**run_columns(run), **own))
    rule = (
        f"Labels come from self-caught lapses: up to {most * length_s:g} s ending {settings.movement_s:g} s "
        f"before a press are wandering, and as long from {settings.settle_s:g} s after counting resumed "
        "is on task."
    )
    runs, listed = list(events), pd.DataFrame(presses, columns=list(PROBE_COLUMNS))
    return Labelled(
        runs[0].participant_id, runs[0].task, runs, STATES, "episode", trial_table(parts), listed, rule
    )


def label_miniblocks(events: dict[Run, pd.DataFrame], recipe: Recipe) -> Labelled:
    """Label one participant's task by the instruction of each miniblock."""
    settle_s, length_s = recipe.labels.settle_s, recipe.epochs.length_s
    parts: list[pd.DataFrame] = []
    for index, (run, table) in enumerate(events.items()):
        for row in miniblocks(table).itertuples():
            if (count := int((row.end - row.onset - settle_s) / length_s + 1e-6)) > 0:
                label = _MINIBLOCKS[plain(row.condition)]
                rows = window_rows(row.onset + settle_s + length_s * np.arange(count), recipe.epochs.start_s)
                own = {"group": len(parts) + 1, "label": label, "state": STATES[label], "run_index": index}
                parts.append(rows.assign(**run_columns(run), **own, block=row.block, condition=row.condition))
    rule = (
        "Labels come from the instructions: FA miniblocks are on task, and FP and AT wandering, "
        f"less their first {settle_s:g} s."
    )
    runs = list(events)
    return Labelled(
        runs[0].participant_id, runs[0].task, runs, STATES, "miniblock", trial_table(parts), rule=rule
    )
