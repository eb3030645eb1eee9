"""One participant's clean epochs, for an analyst's own pipelines."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ..data_schema.errors import OfftaskError, did_you_mean
from .cache import caching
from .cleaning import clean
from .execution import opened_cache, reproducibly
from .methods.classify.settings import MethodRecipe
from .methods.classify.tasks import with_lead_in
from .recipe import Changes, load_recipe
from .workflow import labelled_study


@dataclass(frozen=True)
class LabelledEpochs:
    """`X` is trials × `channels` × `times_s`, in volts, in order of time. `y` is an index into `states`."""

    X: np.ndarray = field(repr=False)
    y: np.ndarray = field(repr=False)
    #: The probe, block or run of each trial. A fold must not split one.
    groups: np.ndarray = field(repr=False)
    #: A row of labels.tsv for each trial, with its `run_index`, and `time_s` since the first run began.
    trials: pd.DataFrame = field(repr=False)
    times_s: np.ndarray = field(repr=False)
    rate_hz: float
    channels: list[str]
    states: Sequence[str]


def load_epochs(
    study: str | PathLike[str],
    subject: str | int,
    task: str | None = None,
    *,
    recipe: str | Path = "default",
    settings: Changes | None = None,
    events: str | PathLike[str] | None = None,
    cache: bool = True,
) -> LabelledEpochs:
    """Label and clean one participant's trials as `analyze` does. Nothing is written to the study.

    Parameters
    ----------
    subject
        The participant, as ``7``, ``"07"`` or ``"sub-07"``.
    task
        Needed if the participant has several.
    study, recipe, settings, events, cache
        As for `analyze`.
    """
    study, chosen = Path(study), load_recipe(recipe, settings)
    tasks = {each.task: each for each in labelled_study(study, chosen, [subject], events)[0]}
    if task is None and len(tasks) == 1:
        [task] = tasks
    if task not in tasks:
        cause = (
            f"There are no labels for the task '{task}'." if task else "The participant has several tasks."
        )
        raise OfftaskError(cause, did_you_mean(task or "", tasks), study)
    if (labelled := tasks[task]).trials.empty:
        raise OfftaskError("No trial could be labelled.", "`offtask label` gives the reasons.", study)
    if isinstance(chosen, MethodRecipe):
        chosen = with_lead_in(labelled, chosen)
    with opened_cache(study, cache) as store, caching(store), reproducibly():
        cleaned = clean(labelled, chosen)
    trials = cleaned.trials
    return LabelledEpochs(
        cleaned.data,
        trials["label"].to_numpy(),
        trials["group"].to_numpy(),
        trials,
        cleaned.times_s,
        chosen.epochs.rate_hz,
        cleaned.channels,
        labelled.states,
    )
