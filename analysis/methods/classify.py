"""One classifier per participant and task, scored on held-out stretches of time."""

import zlib
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from ...data_schema.errors import did_you_mean
from ...data_schema.settings import Settings, Source
from ..cleaning import MIN_CHANNELS, Cleaned, clean
from ..evaluation import count_rotations, evaluate, rotated_labels
from ..model_file import SavedModel
from ..models.shrinkage_lda import ShrinkageLda
from ..outcome import BASELINE, SIGNIFICANCE, Outcome, StateMeans, Verdict
from ..plugins import plugin, plugin_names
from ..recipe import Recipe
from ..splitters import Apart, ConsecutiveGroups, Fold, WholeRuns
from ..trials import Labelled, counted


class EvaluationSettings(Settings):
    folds: int = Field(default=5, ge=2)
    gap_s: float = Field(default=2.0, ge=0)
    permutations: int = Field(default=1000, ge=1, le=100_000)
    min_groups_per_class: int = Field(default=3, ge=2)
    min_trials_per_class: int = Field(default=10, ge=2)


class MethodRecipe(Recipe):
    features: tuple[str, ...] = Field(min_length=1)
    model: str
    evaluation: EvaluationSettings = EvaluationSettings()
    #: The `Options` of each feature and model, by name.
    options: dict[str, Any] = Field(default_factory=dict)

    @field_validator("features", mode="before")
    @classmethod
    def _one_feature_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    def resolved(self, source: Source) -> Self:
        folders = {name: folder for folder in ("features", "models") for name in plugin_names(folder)}
        for key, names, known in (
            ("features", self.features, plugin_names("features")),
            ("model", [self.model], plugin_names("models")),
            ("options", list(self.options), list(folders)),
        ):
            for name in names:
                if name not in known:
                    raise source.error(
                        [key, name], f"'{key}' cannot have '{name}'.", did_you_mean(name, known)
                    )
        options = {
            name: source.validate(
                plugin(folders[name], name).Options, self.options.get(name, {}), ["options", name]
            )
            for name in (*self.features, self.model, *self.options)
        }
        return self.model_copy(update={"options": options, "features": tuple(dict.fromkeys(self.features))})


def run(labelled: list[Labelled], recipe: MethodRecipe) -> list[Outcome]:
    """Return one participant's outcome in each task."""
    return [_run_task(task, recipe) for task in labelled]


def _run_task(labelled: Labelled, recipe: MethodRecipe) -> Outcome:
    outcome = Outcome(labelled)
    if labelled.trials.empty:
        outcome.reason = "No trial could be labelled."
        return outcome
    cleaned = clean(labelled, recipe)
    trials = cleaned.trials
    outcome.dropped_trials, outcome.dropped_channels = cleaned.dropped_trials, cleaned.dropped_channels
    if len(cleaned.channels) < MIN_CHANNELS:
        outcome.reason = f"{counted(len(cleaned.channels), 'good EEG channel')}; {MIN_CHANNELS} are needed."
        return outcome
    if np.bincount(trials["label"], minlength=2).min() >= recipe.evaluation.min_trials_per_class:
        outcome.means = StateMeans.of(cleaned, recipe.epochs.rate_hz)
    locked = trials["time_locked"].all()
    outcome.features = tuple(f for f in recipe.features if locked or not plugin("features", f).NEEDS_STIMULUS)
    if reason := _shortage(labelled, labelled.trials, recipe.evaluation):
        outcome.reason = f"{reason}."
    elif reason := _shortage(labelled, trials, recipe.evaluation):
        outcome.reason = f"Cleaning kept {len(trials)} of {len(labelled.trials)} trials. {reason}."
    elif not outcome.features:
        outcome.reason = "The recipe's features need stimulus events, and there are none."
    else:
        folds, outcome.held_out = _folds(labelled, trials, recipe)
        y = trials["label"].to_numpy()
        if sum(len(set(y[test])) == 2 and len(set(y[train])) == 2 for train, test in folds) < 2:
            outcome.reason = (
                "The two classes do not alternate enough over time to be told from slow drift, "
                "so there is no within-subject score."
            )
        else:
            _score(outcome, cleaned, folds, recipe)
    return outcome


def _shortage(labelled: Labelled, trials: pd.DataFrame, settings: EvaluationSettings) -> str:
    n_trials = np.bincount(trials["label"], minlength=2)
    n_groups = np.bincount(trials.drop_duplicates("group")["label"], minlength=2)
    if labelled.unit in ("block", "run") and n_groups.tolist() == [1, 1]:
        return "One block per class cannot be told from slow drift, so there is no within-subject score"
    needs = {labelled.unit: (n_groups, settings.min_groups_per_class)}
    needs["trial"] = n_trials, settings.min_trials_per_class
    for noun, (counts, needed) in needs.items():
        if counts.min() < needed:
            first, second = (state.replace("on_task", "on task") for state in labelled.states)
            return f"Too few {noun}s ({first}: {counts[0]}, {second}: {counts[1]}); each needs {needed}"
    return ""


def _folds(labelled: Labelled, trials: pd.DataFrame, recipe: MethodRecipe) -> tuple[list[Fold], str]:
    if recipe.contrast and trials["run_index"].nunique() > 1:
        splitter, groups, held_out = WholeRuns(), trials["run_index"], "whole runs"
    else:
        splitter, groups = ConsecutiveGroups(recipe.evaluation.folds), trials["group"]
        held_out = f"stretches of consecutive {labelled.unit}s"
    apart = Apart(splitter, trials["time_s"].to_numpy(), recipe.epochs.length_s + recipe.evaluation.gap_s)
    return list(apart.split(trials, trials["label"], groups)), held_out


def build_pipeline(recipe: MethodRecipe, features: tuple[str, ...]) -> Pipeline:
    """Return the unfitted pipeline from epochs to decisions."""
    parts = [(name, plugin("features", name).build(recipe.options[name], recipe.epochs)) for name in features]
    model = plugin("models", recipe.model).build(recipe.options[recipe.model])
    return Pipeline([("features", FeatureUnion(parts)), ("scale", StandardScaler()), ("model", model)])


def _score(outcome: Outcome, cleaned: Cleaned, folds: list[Fold], recipe: MethodRecipe) -> None:
    labelled, trials = outcome.labelled, cleaned.trials
    y, groups = trials["label"].to_numpy(), trials["group"].to_numpy()
    # Seeded by name, so that a result depends neither on the process nor on who else is analysed.
    rng = np.random.default_rng(
        [recipe.seed, zlib.crc32(f"{labelled.participant_id} {labelled.task}".encode())]
    )
    labelings = rotated_labels(y, groups, folds, recipe.evaluation.permutations, rng)
    pipeline = build_pipeline(recipe, outcome.features)
    result = evaluate(pipeline, cleaned.data, labelings, folds, trials["time_s"].to_numpy())
    clock = make_pipeline(StandardScaler(), ShrinkageLda())
    baseline = evaluate(clock, trials[["time_s"]].to_numpy(), labelings, folds)

    outcome.scores = [
        {
            "participant_id": labelled.participant_id,
            "task": labelled.task,
            "model": model,
            "evaluation": "within",
            "metric": metric,
            "value": round(value, 6),
            "p_value": round(each.p_value, 6) if metric == "auc" else np.nan,
            "n_trials": len(trials),
            "n_groups": len(set(groups)),
        }
        for model, each in ((recipe.name, result), (BASELINE, baseline))
        for metric, value in each.metrics.items()
    ]
    outcome.verdict = Verdict(
        result.metrics["auc"],
        result.p_value,
        float(np.quantile(result.null_auc, 1 - SIGNIFICANCE)),
        baseline.metrics["auc"],
        min(count_rotations(y, groups, folds), 1 + recipe.evaluation.permutations) > 1 / SIGNIFICANCE,
    )
    fold = np.zeros(len(trials), dtype=int)
    for number, (_, test) in enumerate(folds, 1):
        fold[test] = number
    outcome.predictions = trials.drop(columns=["run_index", "time_s"]).assign(
        fold=fold, decision=result.decisions.round(6), predicted=(result.decisions > 0).astype(int)
    )
    outcome.model = SavedModel(
        pipeline.fit(cleaned.data, y),
        labelled.participant_id,
        labelled.task,
        list(labelled.states),
        cleaned.channels,
        cleaned.reference,
        recipe.to_toml(),
        outcome.scores,
        labelled.simulated,
    ).to_bytes()
