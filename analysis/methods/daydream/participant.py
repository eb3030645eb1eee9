"""One participant: both passes with each model, the shares, and the annotations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...cache import cached
from ...cleaning.filtering import stretches
from ...outcome import BASELINE, Outcome
from ...summary import p_text
from ...trials import Labelled, counted, run_columns
from .classifiers import NAMES, available, predictor
from .passes import Passes, as_published, folds_of, held_out, rounds_of
from .points import Points, band_points
from .scoring import ABOVE_CHANCE, accuracies, block_p, from_time, verdict
from .settings import MethodRecipe
from .vote import NONE

HONEST, PUBLISHED = "within", "as_published"
FIRST = "_first_round"
KINDS = ("noise", "daydreaming", "clean")
ALL = "(all)"
ANNOTATIONS_FORMAT = 1


@dataclass(frozen=True)
class Findings:
    """What the report needs beside the tables."""

    #: The model and the evaluation behind the timeline and the annotations.
    model: str
    evaluation: str
    #: Of that model's first pass, on which the detection rests.
    verdict: str
    chance: float
    n_rounds: int

    @property
    def trusted(self) -> bool:
        return self.verdict == ABOVE_CHANCE


def run(labelled: list[Labelled], recipe: MethodRecipe) -> list[Outcome]:
    """Return one participant's outcome in each task."""
    return [_task(each, recipe) for each in labelled]


def _task(labelled: Labelled, recipe: MethodRecipe) -> Outcome:
    outcome = Outcome(labelled)
    if len(labelled.states) < 2:
        outcome.reason = f"There are blocks of {counted(len(labelled.states), 'task')}; 2 are needed."
        return outcome
    sampling = [recipe.cleaning, recipe.epochs, recipe.points, recipe.seed]
    points = cached("daydream-points", [labelled, *sampling], lambda: band_points(labelled, recipe))
    table, usable = points.table, points.table[~points.table["noise"]]
    outcome.dropped_channels = points.dropped_channels
    if lost := len(labelled.trials) - usable["block"].nunique():
        outcome.dropped_trials["block without usable signal"] = lost
    if not points.channels or usable["label"].nunique() < 2:
        outcome.reason = "Fewer than 2 tasks have usable signal."
        return outcome
    rounds, y = rounds_of(table), table["label"].to_numpy()
    folds, models = folds_of(rounds, recipe.evaluation.folds), available(recipe.models)
    if not folds.max() and not recipe.evaluation.as_published:
        outcome.reason = "A task has only one block, so no round can be held out."
        return outcome

    def score(model: str, evaluation: str, predicted: np.ndarray) -> tuple[float, float]:
        values, p_value, tested = accuracies(predicted, y), np.nan, predicted != NONE
        if evaluation == HONEST:
            p_value = block_p(predicted, table, rounds, recipe.evaluation.permutations, recipe.seed)
        row = {"participant_id": labelled.participant_id, "task": labelled.task, "model": model}
        counts = {"n_trials": int(tested.sum()), "n_groups": table["group"][tested].nunique()}
        for (metric, value), p in zip(values.items(), (p_value, np.nan), strict=True):
            outcome.scores.append(
                {**row, "evaluation": evaluation, "metric": metric, "value": value, "p_value": p, **counts}
            )
        return values["balanced_accuracy"], p_value

    passes: dict[tuple[str, str], Passes] = {}
    for model in models:
        if folds.max():
            predict = predictor(model, points, recipe, recipe.training.step_s)
            passes[model, HONEST] = held_out(predict, table, folds, recipe)
        if recipe.evaluation.as_published:
            # The paper trains on overlapping windows.
            passes[model, PUBLISHED] = as_published(predictor(model, points, recipe, 0.0), table, recipe)
    firsts = {key: score(key[0] + FIRST, key[1], each.first) for key, each in passes.items()}
    seconds = {key: score(*key, each.second) for key, each in passes.items()}
    lead, chance = next(iter(passes)), 1 / usable["label"].nunique()
    judged, figures = "untested", "a task has only one block, so there are as_published scores only"
    if folds.max():
        baseline, (first, p_value) = score(BASELINE, HONEST, from_time(table, folds))[0], firsts[lead]
        judged = verdict(first, p_value, baseline)
        figures = (
            f"{NAMES[lead[0]]} {first:.0%}, p {p_text(p_value)}; {seconds[lead][0]:.0%} after cleaning; "
            f"chance {chance:.0%}, time on task {baseline:.0%}"
        )
    outcome.extras["findings"] = Findings(*lead, judged, chance, int(rounds.max()) + 1)
    kinds = {key: np.select([table["noise"], each.daydream], [0, 1], 2) for key, each in passes.items()}
    outcome.summary = f"{judged} ({figures})"
    if judged == ABOVE_CHANCE:
        outcome.summary += "".join(
            f", {name} {np.mean(kinds[lead] == k):.0%}" for k, name in enumerate(KINDS)
        )
    outcome.tables["shares"] = _shares(labelled, y, kinds)
    outcome.tables["stretches"] = found = _stretches(labelled, table, kinds[lead], recipe)
    outcome.files = _annotations(labelled, points, found, judged == ABOVE_CHANCE)
    outcome.extras["stretch_runs"] = found.pop("run_index").to_numpy()
    return outcome


def _shares(labelled: Labelled, y: np.ndarray, kinds: dict[tuple[str, str], np.ndarray]) -> pd.DataFrame:
    parts = {ALL: y >= 0} | {labelled.states[label]: y == label for label in np.unique(y)}
    who = {"participant_id": labelled.participant_id, "task": labelled.task}
    return pd.DataFrame(
        {**who, "model": model, "evaluation": evaluation, "condition": name, "n_points": own.sum()}
        | {kind: np.mean(codes[own] == code) for code, kind in enumerate(KINDS)}
        for (model, evaluation), codes in kinds.items()
        for name, own in parts.items()
    )


def _stretches(
    labelled: Labelled, table: pd.DataFrame, kinds: np.ndarray, recipe: MethodRecipe
) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    step_s = 1 / recipe.points.rate_hz
    for _, block in table.groupby("block"):
        onsets_s, index = block["onset"].to_numpy(), block["run_index"].iloc[0]
        shared = run_columns(labelled.runs[index]) | {"condition": labelled.states[block["label"].iloc[0]]}
        for code, kind in enumerate(KINDS):
            for start, stop in stretches(kinds[block.index] == code):
                onset_s, duration_s = (
                    round(onsets_s[start] - step_s / 2, 3),
                    round((stop - start) * step_s, 3),
                )
                rows.append(
                    {**shared, "onset": onset_s, "duration": duration_s, "kind": kind, "run_index": index}
                )
    return pd.DataFrame(rows).sort_values(["run_index", "onset"], ignore_index=True)


def _annotations(labelled: Labelled, points: Points, found: pd.DataFrame, trusted: bool) -> dict[str, bytes]:
    """Return MNE's text format for each run, timed from its first sample."""
    files, name = {}, "daydream" if trusted else "daydream_unverified"
    for index, each in enumerate(labelled.runs):
        own = found[(found["run_index"] == index) & (found["kind"] == "daydreaming")]
        rows = points.noise[index] + [
            (a, d, name) for a, d in zip(own["onset"], own["duration"], strict=True)
        ]
        lines = [
            "# MNE-Annotations",
            f"# offtask format {ANNOTATIONS_FORMAT}{' (simulated data)' if each.simulated else ''}",
            "# onset, duration, description",
            *(f"{onset_s:.3f},{duration_s:.3f},{text}" for onset_s, duration_s, text in sorted(rows)),
        ]
        files[f"annotations/{each.stem.name}_annotations.txt"] = ("\n".join(lines) + "\n").encode()
    return files
