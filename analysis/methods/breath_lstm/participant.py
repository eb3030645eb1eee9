"""Everything that is done with one participant's signal."""

from dataclasses import replace

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ....data_schema.errors import require_extra
from ...cleaning import MIN_CHANNELS, Cleaned, clean
from ...model_file import SavedModel
from ...outcome import BASELINE, SCORE_COLUMNS, SIGNIFICANCE, Outcome, StateMeans, Verdict
from ...recipe import load_recipe
from ...splitters import Fold
from ...trials import Labelled, counted
from .. import classify
from .continuous import whole_runs
from .detector import fit_detector, later_episodes, later_sessions, score
from .forecaster import forecast
from .settings import MethodRecipe

CLASSICAL = "default"


def run(labelled: list[Labelled], recipe: MethodRecipe) -> list[Outcome]:
    """Return one participant's outcome in each task."""
    require_extra("torch", "deep", f"The recipe {recipe.name}")
    outcomes = [Outcome(each) for each in labelled]
    for outcome in outcomes:
        if cleaned := _whole_episodes(outcome, recipe):
            _analyse(outcome, cleaned, recipe)
    return outcomes


def _whole_episodes(outcome: Outcome, recipe: MethodRecipe) -> Cleaned | None:
    """Return the clean windows of episodes that keep both states, or give the outcome its reason."""
    needed = recipe.evaluation.min_episodes
    if (count := outcome.labelled.trials["group"].nunique()) < needed:
        outcome.reason = f"{counted(count, 'episode')} could be labelled; {needed} are needed."
        return None
    cleaned = clean(outcome.labelled, recipe)
    cleaned.record_on(outcome)
    if len(cleaned.channels) < MIN_CHANNELS:
        outcome.reason = f"{counted(len(cleaned.channels), 'good EEG channel')}; {MIN_CHANNELS} are needed."
        return None
    whole = (cleaned.trials.groupby("group")["label"].transform("nunique") == 2).to_numpy()
    if not whole.all():
        outcome.dropped_trials["its episode's other state was rejected"] = int((~whole).sum())
    trials = cleaned.trials[whole].reset_index(drop=True)
    if (kept := trials["group"].nunique()) < needed:
        outcome.reason = f"Cleaning kept {kept} of {count} episodes; {needed} are needed."
        return None
    return replace(cleaned, data=cleaned.data[whole], trials=trials)


def _analyse(outcome: Outcome, cleaned: Cleaned, recipe: MethodRecipe) -> None:
    labelled, trials = outcome.labelled, cleaned.trials
    outcome.means = StateMeans.of(cleaned, recipe.epochs.rate_hz)
    folds = later_episodes(trials, recipe.evaluation)
    detectors = _evaluate(outcome, cleaned, folds, "within", recipe)
    if sessions := later_sessions(trials):
        _evaluate(outcome, cleaned, sessions, "across_session", recipe)
    starts_s = [trials["time_s"][test[0]] + recipe.epochs.start_s for _, test in folds]
    spans = list(zip(detectors, starts_s, [*starts_s[1:], np.inf], strict=True))
    course, table = whole_runs(labelled, cleaned, spans, recipe)
    outcome.tables["time_course"] = course
    outcome.extras["windows"] = trials[["time_s", "label", "group"]]
    outcome.extras["best_epochs"] = [each["model"].best_epoch_ for each in detectors]
    if recipe.evaluation.as_published and table is not None:
        found = outcome.extras["forecast"] = forecast(table, recipe)
        for model, metric, value in (
            ("forecaster", "accuracy", found.accuracy),
            ("forecaster", "balanced_accuracy", found.balanced_accuracy),
            ("majority_class", "accuracy", found.majority_rate),
        ):
            _add(outcome, model, "as_published", metric, value, np.nan, found.n_rows, np.nan)
    outcome.model = SavedModel.of(
        fit_detector(cleaned.data, trials, recipe), outcome, cleaned, recipe
    ).to_bytes()


def _classical(recipe: MethodRecipe) -> Pipeline:
    """Return the default recipe's pipeline for these windows, which follow no stimulus."""
    default = load_recipe(CLASSICAL).model_copy(update={"epochs": recipe.epochs})
    assert isinstance(default, classify.MethodRecipe)
    return classify.build_pipeline(default, ("spectral",))


def _evaluate(
    outcome: Outcome, cleaned: Cleaned, folds: list[Fold], evaluation: str, recipe: MethodRecipe
) -> list[Pipeline]:
    """Score the detector and its baselines on the same folds, and return each fold's detector."""
    data, trials, classical = cleaned.data, cleaned.trials, _classical(recipe)
    y, tests = trials["label"].to_numpy(), [test for _, test in folds]
    own, plain, fold = np.zeros((3, len(y)))
    detectors = []
    for number, (train, test) in enumerate(folds, 1):
        detectors.append(fit_detector(data[train], trials.iloc[train], recipe))
        own[test], fold[test] = detectors[-1].decision_function(data[test]), number
        plain[test] = clone(classical).fit(data[train], y[train]).decision_function(data[test])
    # Wandering comes last in every episode, so time's direction needs no training.
    time = trials["time_s"].to_numpy()
    eeg, others = score(own, trials, tests, recipe), score(plain, trials, tests, recipe)
    time_auc = score(time, trials, tests, recipe).metrics["auc"]
    sizes = int((fold > 0).sum()), int(trials["group"][fold > 0].nunique())
    for model, result in ((recipe.name, eeg), (CLASSICAL, others)):
        for metric, value in result.metrics.items():
            _add(
                outcome,
                model,
                evaluation,
                metric,
                value,
                result.p_value if metric == "auc" else np.nan,
                *sizes,
            )
    _add(outcome, BASELINE, evaluation, "auc", time_auc, np.nan, *sizes)
    testable = min(2 ** sizes[1], recipe.evaluation.permutations + 1) > 1 / SIGNIFICANCE
    limit = float(np.quantile(eeg.null_auc, 1 - SIGNIFICANCE))
    verdict = Verdict(eeg.metrics["auc"], eeg.p_value, limit, time_auc, testable)
    outcome.extras.setdefault("comparisons", {})[evaluation] = verdict, others.metrics["auc"], others.p_value
    if evaluation == "within":
        outcome.verdict, outcome.held_out = verdict, "later episodes"
        outcome.predictions = trials.drop(columns=["run_index", "time_s"]).assign(
            fold=fold.astype(int), decision=own.round(6), predicted=(own > 0).astype(int)
        )[fold > 0]
    return detectors


def _add(outcome: Outcome, *cells: object) -> None:
    who = outcome.labelled.participant_id, outcome.labelled.task
    outcome.scores.append(dict(zip(SCORE_COLUMNS, (*who, *cells), strict=True)))
