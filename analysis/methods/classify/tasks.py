"""One participant's task made ready to score: its epochs, its features and its folds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...cleaning import Cleaned
from ...outcome import Outcome
from ...splitters import Apart, ConsecutiveGroups, Fold, WholeRuns
from ...trials import Labelled, class_sizes
from .settings import EvaluationSettings, MethodRecipe

#: Epochs grow in steps, so that jitter in the onsets does not give everyone a length of their own.
_LEAD_STEP_S = 0.25
_JITTER_S = 0.05


@dataclass(frozen=True)
class Task:
    outcome: Outcome
    cleaned: Cleaned
    #: With the epochs that were really cut.
    recipe: MethodRecipe


def with_lead_in(labelled: Labelled, recipe: MethodRecipe) -> MethodRecipe:
    """Start the epochs earlier, as far as `lead_in_s` and the previous trial's epoch allow.

    A state outlasts a trial, and band power is steadier over more signal. A contrast keeps its epochs,
    since what precedes a stimulus says nothing about its kind.
    """
    spacings_s = labelled.trials.groupby("group")["onset"].diff().dropna()
    lead_s = 0.0
    if not recipe.contrast and len(spacings_s):
        free_s = spacings_s.quantile(0.1) - recipe.epochs.length_s + _JITTER_S
        lead_s = float(np.clip(free_s // _LEAD_STEP_S * _LEAD_STEP_S, 0, recipe.lead_in_s))
    epochs = recipe.epochs.model_copy(update={"start_s": round(recipe.epochs.start_s - lead_s, 6)})
    return recipe.model_copy(update={"epochs": epochs, "lead_in_s": 0.0})


def shortage(labelled: Labelled, trials: pd.DataFrame, settings: EvaluationSettings) -> str:
    """Say what the trials lack for a score within the participant, if anything."""
    n_groups, n_trials = class_sizes(trials)
    if labelled.unit in ("block", "run") and n_groups.tolist() == [1, 1]:
        return "One block per class cannot be told from slow drift, so there is no within-subject score"
    needs = {labelled.unit: (n_groups, settings.min_groups_per_class)}
    needs["trial"] = n_trials, settings.min_trials_per_class
    for noun, (counts, needed) in needs.items():
        if counts.min() < needed:
            first, second = (state.replace("on_task", "on task") for state in labelled.states)
            return f"Too few {noun}s ({first}: {counts[0]}, {second}: {counts[1]}); each needs {needed}"
    return ""


def folds_of(trials: pd.DataFrame, unit: str, recipe: MethodRecipe) -> tuple[list[Fold], str]:
    """Return the folds within a task, and what they hold out in words."""
    if recipe.contrast and trials["run_index"].nunique() > 1:
        splitter, groups, held_out = WholeRuns(), trials["run_index"], "whole runs"
    else:
        splitter, groups = ConsecutiveGroups(recipe.evaluation.folds), trials["group"]
        held_out = f"stretches of consecutive {unit}s"
    apart = Apart(splitter, trials["time_s"].to_numpy(), recipe.epochs.length_s + recipe.evaluation.gap_s)
    return list(apart.split(trials, trials["label"], groups)), held_out


def stretches(trials: pd.DataFrame, recipe: MethodRecipe) -> list[np.ndarray]:
    """Return the stretches within which trials are compared when the model comes from elsewhere."""
    if trials["group"].nunique() <= 2:
        return [np.arange(len(trials))]
    return [test for _, test in folds_of(trials, "", recipe)[0]]
