"""Labelled trials: what labelling hands to a method."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .runs import Run

#: `label` is 1 for the positive class. Trials of one `group` are never split up, and share a label
#: unless it is an episode, which has both.
TRIAL_COLUMNS = (
    *("participant_id", "session", "task", "run", "onset", "group", "label", "state", "answer"),
    *("block", "trial", "condition", "response_time", "correct", "time_locked"),
)
PROBE_COLUMNS = (
    *("participant_id", "session", "task", "run", "line", "onset"),
    *("question", "answer", "state", "n_trials", "left_out", "review", "original_answer"),
)


@dataclass(frozen=True)
class Labelled:
    """One participant's trials in one task, in order of time. Their `run_index` points into `runs`."""

    participant_id: str
    task: str
    runs: list[Run]
    states: tuple[str, ...]
    #: What a group is, in the singular: a probe, trial, block, miniblock, episode or run.
    unit: str
    trials: pd.DataFrame
    probes: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=list(PROBE_COLUMNS)))
    #: How answers became labels, as a sentence.
    rule: str = ""

    @property
    def simulated(self) -> bool:
        return any(run.simulated for run in self.runs)


def run_columns(run: Run) -> dict[str, str | None]:
    """Return the columns that name a run in a table."""
    return {"participant_id": run.participant_id, "session": run.session, "task": run.task, "run": run.number}


def trial_table(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Join pieces into one table with every standard column."""
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    types = {"onset": float, "group": int, "label": int, "run_index": int, "time_locked": bool}
    return table.reindex(columns=[*TRIAL_COLUMNS, "run_index"]).astype(types)


def class_sizes(trials: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return how many groups, and how many trials, each of the two classes has."""
    groups = trials.drop_duplicates(["group", "label"])
    return np.bincount(groups["label"], minlength=2), np.bincount(trials["label"], minlength=2)


def counted(number: int, noun: str) -> str:
    """Return a count in words, such as ``1 probe`` or ``3 probes``."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
