"""From everyone's sections to the study's scores, tables and saved models."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from ...features.coherence import PowerAndCoherence, WithinPerson
from ...model_file import SavedModel
from ...outcome import BASELINE, SIGNIFICANCE, Group, Outcome, Verdict
from ...summary import p_text
from ...trials import counted
from . import scoring
from .exclusions import high_ces_d
from .labelling import STATES
from .settings import MethodRecipe
from .statistics import signed_rank_p
from .time_course import time_course
from .training import MIN_PARTICIPANTS, Model, Pooled, pool, train

HONEST, PUBLISHED = "across_subject", "as_published"


@dataclass
class Findings:
    """One task's results. Either `reason` says why there are no models, or `verdict` judges Model 1."""

    task: str
    simulated: bool
    reason: str = ""
    verdict: str = ""
    channels: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    scores: list[dict[str, Any]] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)

    @property
    def summary(self) -> str:
        who = f"group {self.task}{' (simulated)' if self.simulated else ''}"
        if self.reason:
            return f"{who}: no score. {self.reason}"
        first, baseline = (self.tables["models"].iloc[index] for index in (0, -1))
        figures = (
            f"held-out r {first['r']:.2f}, p {p_text(first['p_value'])}, time on task {baseline['r']:.2f}"
        )
        return f"{who}: {self.verdict} ({figures})"

    def add(self, name: str, table: pd.DataFrame) -> None:
        self.tables[name] = pd.concat([self.tables.get(name), table], ignore_index=True)

    def add_score(
        self, who: str, model: str, scheme: str, metric: str, value: float, p: float, n: tuple[int, int]
    ) -> None:
        row = {
            "participant_id": who,
            "task": self.task,
            "model": model,
            "evaluation": scheme,
            "metric": metric,
        }
        self.scores.append(row | {"value": round(value, 6), "p_value": p, "n_trials": n[0], "n_groups": n[1]})


def combine(outcomes: list[Outcome], recipe: MethodRecipe, study: Path) -> Group:
    """Apply the CES-D exclusion, and analyse each task across its participants."""
    everyone = list(dict.fromkeys(each.labelled.participant_id for each in outcomes))
    high, screening = high_ces_d(study, everyone, recipe.exclusions.ces_d_sd)
    for each in outcomes:
        each.reason = high.get(each.labelled.participant_id, each.reason)
    found = []
    for task in dict.fromkeys(each.labelled.task for each in outcomes):
        own = [each for each in outcomes if each.labelled.task == task]
        found.append(findings := Findings(task, any(each.labelled.simulated for each in own)))
        _check_ratings(findings, [each for each in own if each.labelled.participant_id not in high])
        _model(findings, [each for each in own if not each.reason], recipe)
    summary = "\n".join(each.summary for each in found)
    group = Group(extras={"findings": found, "screening": screening}, summary=summary)
    for findings in found:
        group.scores += findings.scores
        group.files |= findings.files
        for name, table in findings.tables.items():
            named = table.assign(task=findings.task)[["task", *table.columns.drop("task", errors="ignore")]]
            group.tables[name] = pd.concat([group.tables.get(name), named], ignore_index=True)
    return group


def _check_ratings(findings: Findings, outcomes: list[Outcome]) -> None:
    table = scoring.rating_check(
        [each.extras["behaviour"] for each in outcomes if "behaviour" in each.extras]
    )
    if len(table):
        findings.add("rating_check", table)
        z, n = table["fisher_z"].to_numpy(), (int(table["n_sections"].sum()), len(table))
        findings.add_score("group", "rt_variance", "within", "r", np.tanh(z.mean()), signed_rank_p(z), n)


def _model(findings: Findings, outcomes: list[Outcome], recipe: MethodRecipe) -> None:
    if len(outcomes) < MIN_PARTICIPANTS:
        findings.reason = (
            f"{counted(len(outcomes), 'participant')} can be used, and a model across people needs "
            f"{MIN_PARTICIPANTS}: two to train on and one to hold out. Try the default recipe."
        )
        return
    pooled = pool(outcomes, recipe)
    if len(pooled.channels) < 2:
        findings.reason = "The participants' caps have fewer than 2 channel names in common."
        return
    findings.channels = pooled.channels
    models = _evaluate(findings, pooled, recipe, HONEST)
    if recipe.evaluation.as_published:
        _evaluate(findings, pooled, recipe, PUBLISHED)
    test = pooled.table["held_out"]
    baseline = scoring.time_on_task(pooled.table)[test]
    _record(findings, BASELINE, HONEST, baseline, pooled.table[test], recipe, {})
    findings.verdict = _verdict(findings.tables["models"], pooled.table[test], recipe)
    unseen = set(pooled.table["participant_id"][test])
    for outcome in outcomes:
        course = time_course(
            outcome, models[1].pipeline, [pooled.names[i] for i in models[1].columns], recipe
        )
        findings.add("time_course", course.assign(held_out=outcome.labelled.participant_id in unseen))
    task = re.sub(r"[^\w+]", "", findings.task)
    for number, model in models.items():
        saved = _saved(
            findings, model, _name(number, recipe), outcomes[0].extras["sections"].reference, recipe
        )
        findings.files[f"models/group_task-{task}_desc-model{number}_model.skops"] = saved.to_bytes()


def _name(number: int, recipe: MethodRecipe) -> str:
    return recipe.name if number == 1 else f"model-{number}"


def _evaluate(findings: Findings, pooled: Pooled, recipe: MethodRecipe, scheme: str) -> dict[int, Model]:
    swept, models = train(pooled, recipe, scheme == PUBLISHED)
    findings.add("threshold_sweep", swept.assign(evaluation=scheme))
    table, test = pooled.table, pooled.table["held_out"].to_numpy()
    predicted = {
        number: model.pipeline.predict(pooled.X[:, model.columns]) for number, model in models.items()
    }
    for number, model in models.items():
        name = _name(number, recipe)
        _record(findings, name, scheme, predicted[number][test], table[test], recipe, model.chosen)
        if "mse" in model.chosen:
            n = (int((~test).sum()), table["participant_id"][~test].nunique())
            findings.add_score("group", name, scheme, "cv_mse", model.chosen["mse"], np.nan, n)
        used = pd.DataFrame([pooled.names[i] for i in model.columns], columns=["band", "first", "second"])
        used["kind"] = np.where(used["first"] == used["second"], "power", "coherence")
        findings.add("predictors", used.assign(r=model.r, model=name, evaluation=scheme))
    tests = scoring.differences({number: own[test] for number, own in predicted.items()}, table[test])
    findings.add("r_differences", tests.assign(evaluation=scheme))
    if scheme == HONEST:
        columns = {f"model_{number}": own.round(6) for number, own in predicted.items()}
        findings.add("section_predictions", table.drop(columns="left_out").assign(**columns))
        for who, r in scoring.by_person(predicted[1][test], table[test]).items():
            count = int((table["participant_id"] == who).sum())
            findings.add_score(who, recipe.name, scheme, "r", r, np.nan, (count, count))
    return models


def _record(
    findings: Findings,
    name: str,
    scheme: str,
    predicted: np.ndarray,
    test: pd.DataFrame,
    recipe: MethodRecipe,
    chosen: dict[str, Any],
) -> None:
    score = scoring.score(predicted, test, recipe)
    p_value = max(score["p_rotation"], score["p_detrended"]) if scheme == HONEST else score["p_pearson"]
    if name == BASELINE:
        # Nothing is left of a line once trends are removed.
        score["p_detrended"], p_value = np.nan, score["p_rotation"]
    n = (len(test), test["participant_id"].nunique())
    findings.add_score("group", name, scheme, "r", score["r"], p_value, n)
    findings.add_score("group", name, scheme, "mse", score["held_out_mse"], np.nan, n)
    row = {"model": name, "evaluation": scheme, **chosen, **score, "p_value": p_value}
    findings.add("models", pd.DataFrame([row]).rename(columns={"mse": "cv_mse"}))


def _verdict(models: pd.DataFrame, test: pd.DataFrame, recipe: MethodRecipe) -> str:
    first, baseline = models.iloc[0], models.iloc[-1]
    rotations = test.groupby("participant_id").size().to_numpy(dtype=float).prod()
    if min(rotations, 1 + recipe.evaluation.permutations) <= 1 / SIGNIFICANCE:
        return "too little data to test"
    if first["p_value"] < SIGNIFICANCE and first["r"] > 0 and first["r"] >= baseline["r"] + Verdict.margin:
        return "above chance"
    return (
        "could be time on task"
        if first["p_rotation"] < SIGNIFICANCE and first["r"] > 0
        else "not above chance"
    )


def _saved(findings: Findings, model: Model, name: str, reference: str, recipe: MethodRecipe) -> SavedModel:
    bands_hz = list(recipe.sections.bands_hz.values())
    features = PowerAndCoherence(recipe.epochs.rate_hz, bands_hz, recipe.epochs.length_s)
    pipeline = Pipeline(
        [("features", features), ("person", WithinPerson(model.columns)), *model.pipeline.steps]
    )
    scores = [row for row in findings.scores if (row["model"], row["evaluation"]) == (name, HONEST)]
    about = (list(STATES), findings.channels, reference, recipe.to_toml(), scores, findings.simulated)
    return SavedModel(pipeline, "group", findings.task, *about)
