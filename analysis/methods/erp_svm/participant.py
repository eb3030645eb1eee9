"""One participant: markers, models and scores within and across tasks."""

import zlib
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from ...cleaning import clean
from ...evaluation import Evaluation, count_rotations, rotated_labels
from ...features._erp_markers import COLUMNS, ERPS, MARKERS, SITES, ErpMarkers, mexican_hat
from ...model_file import SavedModel
from ...outcome import BASELINE, SIGNIFICANCE, Outcome, StateMeans, Verdict
from ...splitters import Apart, ConsecutiveGroups, Fold, WholeRuns
from ...trials import Labelled
from . import training
from .settings import MethodRecipe
from .sites import choose_sites

WHOLE = "whole model"


@dataclass
class _Task:
    outcome: Outcome
    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    times_s: np.ndarray
    folds: list[Fold]
    labelings: np.ndarray
    model: Pipeline

    def add(self, model: str, evaluation: str, result: Evaluation, p_value: float = np.nan) -> None:
        labelled = self.outcome.labelled
        self.outcome.scores += [
            {"participant_id": labelled.participant_id, "task": labelled.task, "model": model}
            | {"evaluation": evaluation, "metric": metric, "value": round(value, 6)}
            | {"p_value": round(p_value, 6) if metric == "auc" else np.nan}
            | {"n_trials": len(self.y), "n_groups": len(set(self.groups))}
            for metric, value in result.metrics.items()
        ]

    def score(self, decisions: np.ndarray, permuted: bool = False) -> Evaluation:
        return training.scored(decisions, self.labelings if permuted else self.y, self.folds, self.times_s)


def run(labelled: list[Labelled], recipe: MethodRecipe) -> list[Outcome]:
    """Return one participant's outcome in each task."""
    outcomes = [Outcome(each) for each in labelled]
    tasks = [task for outcome in outcomes if (task := _within(outcome, recipe))]
    for source, target in permutations(tasks, 2):
        # The model has seen none of these labels, so they are permuted without refitting it.
        result = target.score(source.model.decision_function(target.X), permuted=True)
        origin = "" if len(tasks) == 2 else f" from {source.outcome.labelled.task}"
        target.add(recipe.name + origin, "across_task", result, result.p_value)
        linear = training.logistic(recipe)(source.X, source.y, source.groups)
        target.add("logistic" + origin, "across_task", target.score(linear.decision_function(target.X)))
    if tasks and recipe.single_markers:
        tasks[0].outcome.tables["single_markers"] = _single_markers(tasks, recipe)
    return outcomes


def _shortage(labelled: Labelled, trials: pd.DataFrame, recipe: MethodRecipe) -> str:
    for noun, rows, needed in (
        (labelled.unit, trials.drop_duplicates("group"), recipe.evaluation.min_groups_per_class),
        ("trial", trials, recipe.evaluation.min_trials_per_class),
    ):
        counts = np.bincount(rows["label"], minlength=2)
        if counts.min() < needed:
            first, second = (state.replace("on_task", "on task") for state in labelled.states)
            return f"Too few {noun}s ({first}: {counts[0]}, {second}: {counts[1]}); each needs {needed}."
    return ""


def _within(outcome: Outcome, recipe: MethodRecipe) -> _Task | None:
    labelled = outcome.labelled
    outcome.reason = _shortage(labelled, labelled.trials, recipe)
    if not labelled.trials["time_locked"].all():
        outcome.reason = "Single-trial ERPs need stimulus events, and a run has none."
    if outcome.reason:
        return None
    cleaned = clean(labelled, recipe)
    cleaned.record_on(outcome)
    trials = cleaned.trials
    if reason := _shortage(labelled, trials, recipe):
        outcome.reason = f"Cleaning kept {len(trials)} of {len(labelled.trials)} trials. {reason}"
        return None
    if not (sites := choose_sites(labelled.runs[0], cleaned.channels)):
        outcome.reason = "Four good electrodes with standard names or known positions are needed."
        return None
    y, groups, times_s = (trials[name].to_numpy() for name in ("label", "group", "time_s"))
    if recipe.contrast and trials["run_index"].nunique() > 1:
        splitter, units, outcome.held_out = WholeRuns(), trials["run_index"], "whole runs"
    else:
        splitter, units = ConsecutiveGroups(recipe.evaluation.folds), trials["group"]
        outcome.held_out = f"stretches of consecutive {labelled.unit}s"
    folds = list(
        Apart(splitter, times_s, recipe.epochs.length_s + recipe.evaluation.gap_s).split(y, y, units)
    )
    if sum(len(set(y[test])) == 2 and len(set(y[train])) == 2 for train, test in folds) < 2:
        outcome.reason = "The two classes do not alternate enough over time to be told from slow drift."
        return None

    markers = ErpMarkers(sites[0], recipe.epochs.rate_hz, recipe.epochs.start_s, recipe.n1_stop_ms)
    X, complete = markers.measure(cleaned.data)
    who = {"participant_id": labelled.participant_id, "task": labelled.task}
    used = {"site": SITES, "electrode": [cleaned.channels[row] for row in sites[0]], "angle_deg": sites[1]}
    outcome.tables["electrodes"] = pd.DataFrame(who | used)
    values = pd.DataFrame(X, columns=[" ".join(column).replace(" ", "_") for column in COLUMNS])
    outcome.tables["markers"] = trials[[*who, "session", "run", "onset", "group", "label"]].join(values)
    outcome.means = StateMeans.of(cleaned, recipe.epochs.rate_hz)
    outcome.extras["erp_svm"] = _summaries(*markers.signal(cleaned.data), X, y) | {
        "no_peak": (~complete).sum()
    }

    rng = np.random.default_rng([recipe.seed, zlib.crc32(" ".join(who.values()).encode())])
    labelings = rotated_labels(y, groups, folds, recipe.evaluation.permutations, rng)
    task = _Task(outcome, X, y, groups, times_s, folds, labelings, training.svm(recipe)(X, y, groups))
    decisions = _score(task, recipe)
    fold = np.zeros(len(y), dtype=int)
    for number, (_, test) in enumerate(folds, 1):
        fold[test] = number
    outcome.predictions = trials.drop(columns=["run_index", "time_s"]).assign(
        fold=fold, decision=decisions.round(6), predicted=(decisions > 0).astype(int)
    )
    outcome.model = SavedModel.of(
        Pipeline([("markers", markers), *task.model.steps]), outcome, cleaned, recipe
    ).to_bytes()
    return task


def _score(task: _Task, recipe: MethodRecipe) -> np.ndarray:
    X, y, groups, folds = task.X, task.y, task.groups, task.folds
    tuned = task.score(training.held_out(training.svm(recipe), X, y, groups, folds))
    untuned = task.score(training.untuned_decisions(X, task.labelings, folds), permuted=True)
    linear = training.logistic(recipe)
    clock = task.score(training.held_out(linear, task.times_s[:, None], y, groups, folds))
    task.add(recipe.name, "within", tuned, untuned.p_value)
    task.add("untuned_svm", "within", untuned, untuned.p_value)
    task.add("logistic", "within", task.score(training.held_out(linear, X, y, groups, folds)))
    task.add(BASELINE, "within", clock)
    if recipe.as_published:
        rows = np.arange(len(y))
        leaky = training.scored(training.as_published(X, y, recipe), y, [(rows, rows)], task.times_s)
        task.add(recipe.name, "as_published", leaky)
    task.outcome.verdict = Verdict(
        tuned.metrics["auc"],
        untuned.p_value,
        float(np.quantile(untuned.null_auc, 1 - SIGNIFICANCE)),
        clock.metrics["auc"],
        min(count_rotations(y, groups, folds), 1 + recipe.evaluation.permutations) > 1 / SIGNIFICANCE,
        tested_auc=untuned.metrics["auc"],
    )
    return tuned.decisions


def _summaries(x_uv: np.ndarray, times_ms: np.ndarray, X: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
    """Return each state's mean waveforms and z-scored markers, and one trial at Pz as an example."""
    averaged = x_uv[:, [SITES.index(site) for _, site, *_ in ERPS]]
    W, t, s = (X[:, part : 3 * len(ERPS) : 3, None] for part in range(3))
    shapes = mexican_hat((times_ms - t) / s)
    fitted = W * np.sqrt(s) * shapes / (shapes**2).sum(axis=-1, keepdims=True)  # Least squares, in µV.
    parts = {"averaged": averaged, "single-trial": fitted, "z": (X - X.mean(0)) / np.maximum(X.std(0), 1e-12)}
    means = {
        name: np.stack([part[y == state].mean(axis=0) for state in (0, 1)]) for name, part in parts.items()
    }
    return means | {"times_ms": times_ms, "example": np.stack([averaged[0, -1], fitted[0, -1]])}


def _single_markers(tasks: list[_Task], recipe: MethodRecipe) -> pd.DataFrame:
    """Score each marker alone on the pooled tasks. Fold k holds out the k-th stretch of every task."""
    starts = np.cumsum([0, *(len(task.y) for task in tasks)])
    X, y = np.vstack([task.X for task in tasks]), np.concatenate([task.y for task in tasks])
    groups = np.concatenate([pd.factorize(task.groups)[0] + starts[i] for i, task in enumerate(tasks)])
    times_s = np.concatenate([task.times_s for task in tasks])
    own = [[(a + starts[i], b + starts[i]) for a, b in task.folds] for i, task in enumerate(tasks)]
    fit = training.svm(recipe, marker_grid=True)
    decisions: dict[str, np.ndarray] = {}
    for k in range(max(map(len, own))):
        parts = [
            folds[k] if k < len(folds) else (np.arange(starts[i], starts[i + 1]), np.arange(0))
            for i, folds in enumerate(own)
        ]
        Z = X.copy()
        for i, (train, _) in enumerate(parts):
            rows = slice(starts[i], starts[i + 1])
            Z[rows] = (X[rows] - X[train].mean(axis=0)) / np.maximum(X[train].std(axis=0), 1e-12)
        fold = np.concatenate([a for a, _ in parts]), np.concatenate([b for _, b in parts])
        for name, columns in (MARKERS | {WHOLE: list(range(X.shape[1]))}).items():
            decisions[name] = decisions.get(name, 0) + training.held_out(
                fit, Z[:, columns], y, groups, [fold]
            )
    every = [fold for folds in own for fold in folds]
    who = {"participant_id": tasks[0].outcome.labelled.participant_id}
    return pd.DataFrame(
        [
            who | {"marker": name} | training.scored(d, y, every, times_s).metrics
            for name, d in decisions.items()
        ]
    ).round(6)
