"""Everything that is done with one participant's signal."""

from dataclasses import replace

import numpy as np

from ...cache import Stored, cached
from ...cleaning import MIN_CHANNELS, Cleaned, clean
from ...model_file import SavedModel
from ...outcome import Outcome, StateMeans
from ...plugins import plugin
from ...trials import Labelled, counted
from .across_people import Person
from .measures import behaviour_measures, channel_measures, pattern
from .scores import Scores, seeded
from .settings import MethodRecipe
from .tasks import Task, folds_of, shortage, stretches, with_lead_in
from .transfer import across_sessions, across_tasks
from .validation import Trainer, usable


def run(labelled: list[Labelled], recipe: MethodRecipe) -> list[Outcome]:
    """Return one participant's outcome in each task."""
    outcomes = [Outcome(each) for each in labelled]
    tasks = [task for outcome in outcomes if (task := _run_task(outcome, recipe))]
    if "task" in recipe.evaluation.across:
        for task in tasks:
            person = task.outcome.labelled.participant_id
            others = [t for t in tasks if t is not task and t.outcome.labelled.participant_id == person]
            record(task.outcome, "across_task", across_tasks(task, others), recipe)
    return outcomes


def record(outcome: Outcome, evaluation: str, scores: Scores | None, recipe: MethodRecipe) -> None:
    """Add an evaluation to the outcome's rows, and to ``extras["scores"]`` for the group and the report."""
    if scores:
        labelled = outcome.labelled
        outcome.scores += scores.rows(labelled.participant_id, labelled.task, recipe.name, evaluation)
        outcome.extras.setdefault("scores", {})[evaluation] = scores


def _run_task(outcome: Outcome, given: MethodRecipe) -> Task | None:
    """Score a task by itself. Return it if its epochs can serve other evaluations, scored or not."""
    labelled = outcome.labelled
    if labelled.trials.empty:
        outcome.reason = "No trial could be labelled."
        return None
    recipe = with_lead_in(labelled, given)
    cleaned, settings = clean(labelled, recipe), recipe.evaluation
    cleaned.record_on(outcome)
    outcome.extras["epochs"] = recipe.epochs
    trials, y = cleaned.trials, cleaned.trials["label"].to_numpy()
    if len(cleaned.channels) < MIN_CHANNELS:
        outcome.reason = f"{counted(len(cleaned.channels), 'good EEG channel')}; {MIN_CHANNELS} are needed."
        return None
    enough = np.bincount(y, minlength=2).min() >= settings.min_trials_per_class
    locked = trials["time_locked"].all()
    if enough:
        # Without the lead-in, everyone's curves have the same points.
        kept = slice(-round(given.epochs.length_s * given.epochs.rate_hz), None)
        short = replace(cleaned, data=cleaned.data[..., kept], times_s=cleaned.times_s[kept])
        rate_hz = recipe.epochs.rate_hz
        outcome.means = cached(
            "measures", [cleaned.digest, y, locked, kept], lambda: StateMeans.of(short, rate_hz)
        )
    outcome.features = tuple(f for f in recipe.features if locked or not plugin("features", f).NEEDS_STIMULUS)
    if not lacks_data(outcome, cleaned, recipe) and not outcome.features:
        outcome.reason = "The recipe's features need stimulus events, and there are none."
    if not enough or not outcome.features:
        return None

    task = Task(outcome, cleaned, recipe)
    names, values = cached(
        "measures",
        [cleaned.digest, recipe.epochs, outcome.features, recipe.options.get("spectral")],
        lambda: channel_measures(cleaned.data, cleaned.times_s, outcome.features, recipe),
    )
    if "subject" in settings.across:
        outcome.extras["person"] = _person(task, names, values)
    if not outcome.reason:
        trainer = Trainer(cleaned.data, outcome.features, recipe, cleaned.digest)
        if score_task(task, trainer, names, values) is not None:
            outcome.model = SavedModel.of(trainer.fitted(y), outcome, cleaned, recipe).to_bytes()
    return task


def lacks_data(outcome: Outcome, cleaned: Cleaned, recipe: MethodRecipe) -> bool:
    """Tell whether a class is too small for a score, and if so give the outcome that reason."""
    labelled = outcome.labelled
    if reason := shortage(labelled, labelled.trials, recipe.evaluation):
        outcome.reason = f"{reason}."
    elif reason := shortage(labelled, cleaned.trials, recipe.evaluation):
        outcome.reason = f"Cleaning kept {len(cleaned.trials)} of {cleaned.record.n_trials} trials. {reason}."
    return bool(reason)


def _person(task: Task, names: list[str], values: np.ndarray) -> Person:
    trials = task.cleaned.trials
    y, groups, times_s = (trials[column].to_numpy(copy=True) for column in ("label", "group", "time_s"))
    return Person(
        task.outcome.labelled.participant_id,
        y,
        groups,
        times_s,
        stretches(trials, task.recipe),
        names,
        task.cleaned.channels,
        Stored.of(values.reshape(len(values), -1).astype(np.float32)),
        behaviour_measures(trials),
    )


def score_task(task: Task, trainer: Trainer, names: list[str], values: np.ndarray) -> np.ndarray | None:
    """Score within the task and across its sessions, and return the held-out decisions if there are any.

    `names` and `values` are the measures to map, as `channel_measures` gives them.
    """
    outcome, cleaned, recipe = task.outcome, task.cleaned, task.recipe
    labelled, trials = outcome.labelled, cleaned.trials
    folds, outcome.held_out = folds_of(trials, labelled.unit, recipe)
    if usable(trials["label"].to_numpy(), folds) < 2:
        outcome.reason = (
            "The two classes do not alternate enough over time to be told from slow drift, "
            "so there is no within-subject score."
        )
        return None
    scores, decisions = trainer.score(
        trials, folds, seeded(recipe.seed, labelled.participant_id, labelled.task)
    )
    record(outcome, "within", scores, recipe)
    outcome.verdict = scores.verdict
    if "session" in recipe.evaluation.across:
        record(outcome, "across_session", across_sessions(task, trainer), recipe)
    fold = np.zeros(len(trials), dtype=int)
    for number, (_, test) in enumerate(folds, 1):
        fold[test] = number
    outcome.predictions = trials.drop(columns=["run_index", "time_s"]).assign(
        fold=fold, decision=decisions.round(6), predicted=(decisions > 0).astype(int)
    )
    maps = pattern(values, decisions, [test for _, test in folds])
    outcome.extras["patterns"] = {
        name: dict(zip(cleaned.channels, own.tolist(), strict=True))
        for name, own in zip(names, maps, strict=True)
    }
    return decisions
