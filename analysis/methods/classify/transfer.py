"""Does a participant's model hold in another session, or in another task?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...cleaning import MIN_CHANNELS
from ...splitters import Fold
from .scores import Scores, seeded
from .tasks import Task, shortage, stretches
from .validation import Trainer, usable


def across_sessions(task: Task, trainer: Trainer) -> Scores | None:
    """Hold out each session in turn."""
    trials, labelled = task.cleaned.trials, task.outcome.labelled
    sessions = pd.factorize(trials["session"].fillna(""))[0]
    folds = [
        fold for session in range(sessions.max() + 1) for fold in _held_out(task, trials, sessions == session)
    ]
    if not usable(trials["label"].to_numpy(), folds):
        return None
    rng = seeded(task.recipe.seed, labelled.participant_id, labelled.task, "across_session")
    return trainer.score(trials, folds, rng)[0]


def across_tasks(target: Task, others: Sequence[Task]) -> Scores | None:
    """Train on all of `others` and test on `target`, with the channels, times and features they share."""
    tasks, labelled = [*others, target], target.outcome.labelled
    channels = [name for name in target.cleaned.channels if all(name in t.cleaned.channels for t in others)]
    features = tuple(f for f in target.outcome.features if all(f in t.outcome.features for t in others))
    if not others or not features or len(channels) < MIN_CHANNELS:
        return None
    trials = pd.concat(
        [each.cleaned.trials.assign(part=i) for i, each in enumerate(tasks)], ignore_index=True
    )
    trials["group"] = trials.groupby(["part", "group"]).ngroup()
    folds = _held_out(target, trials, (trials["part"] == len(others)).to_numpy())
    if shortage(labelled, target.cleaned.trials, target.recipe.evaluation) or not usable(
        trials["label"].to_numpy(), folds
    ):
        return None
    shortest = min(tasks, key=lambda each: each.recipe.epochs.length_s)
    data = np.concatenate(
        [
            each.cleaned.data[:, [each.cleaned.channels.index(name) for name in channels]][
                ..., -len(shortest.cleaned.times_s) :
            ]
            for each in tasks
        ]
    )
    if any(each.cleaned.reference == "average" for each in tasks):
        # Each task's average was over its own channels.
        data -= data.mean(axis=1, keepdims=True)
    rng = seeded(target.recipe.seed, labelled.participant_id, labelled.task, "across_task")
    return Trainer(data, features, shortest.recipe).score(trials, folds, rng)[0]


def _held_out(task: Task, trials: pd.DataFrame, tested: np.ndarray) -> list[Fold]:
    """Return one fold for each stretch of the tested trials, or none if the rest are too few to train on."""
    if shortage(task.outcome.labelled, trials[~tested], task.recipe.evaluation):
        return []
    train, test = np.flatnonzero(~tested), np.flatnonzero(tested)
    return [(train, test[stretch]) for stretch in stretches(trials[tested], task.recipe)]
