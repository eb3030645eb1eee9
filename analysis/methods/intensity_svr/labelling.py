"""Cut the stretch before each rating into back-to-back epochs: a section."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....data_schema.errors import OfftaskError
from ...events import WAS_TRIGGERED, barred_lines, plain, read_events, review_of, window_rows
from ...probe_labels import BREAKS, interruptions, no_question
from ...runs import Run
from ...trials import PROBE_COLUMNS, Labelled, run_columns, trial_table
from .settings import MethodRecipe

#: The models use the rating itself. The states only summarise it in labels.tsv.
STATES = ("on_task", "wandering")


def label(study: Path, runs: dict[str, list[Run]], recipe: MethodRecipe) -> list[Labelled]:
    """Label every participant in every task that asks for the rating."""
    events = {run: read_events(run) for own in runs.values() for run in own}
    asked = {run: Counter(map(plain, t["question"][t["kind"] == "probe"])) for run, t in events.items()}
    question = _question(study, sum(asked.values(), Counter()), recipe.labels.question)
    rated = {run.task for run in events if asked[run][question]}
    labelled = []
    for own in runs.values():
        tasks = list(dict.fromkeys(run.task for run in own))
        for task in [task for task in tasks if task in rated] or tasks[:1]:
            labelled.append(_task({run: events[run] for run in own if run.task == task}, question, recipe))
    return labelled


def _question(study: Path, asked: Counter[str], wanted: str) -> str:
    question = plain(wanted)
    if wanted == "auto":
        question = next(iter(asked)) if len(asked) == 1 else "focus"
    if not question or not asked[question]:
        raise no_question(study, asked, wanted)
    if question == "thought":
        raise OfftaskError(
            "The answers to 'thought' are categories, and this recipe predicts a rating.",
            "Use --recipe erp-svm or default, or name a rating with --set labels.question=NAME.",
            study,
        )
    return question


def _task(events: dict[Run, pd.DataFrame], question: str, recipe: MethodRecipe) -> Labelled:
    probes: list[dict[str, Any]] = []
    parts = []
    for index, (run, table) in enumerate(events.items()):
        barred = barred_lines(table, recipe.labels.use_triggered)
        for asked in interruptions(table):
            row = next((row for row in asked if plain(row.question) == question), None)
            probe = run_columns(run) | {"line": (row or asked[0]).Index, "onset": asked[0].onset}
            probe |= {"question": question, "answer": plain(row.answer) if row else "", "n_trials": 0}
            probe |= review_of(row)
            if probe["line"] in barred:
                probe["left_out"] = WAS_TRIGGERED
            probes.append(probe)
            starts_s = _epoch_starts(table, asked[0].onset, recipe)
            probe["left_out"] = probe["left_out"] or _unusable(row, table, recipe)
            if not probe["left_out"] and len(starts_s) < recipe.sections.min_epochs:
                probe["left_out"] = "too little task before it"
            if not probe["left_out"]:
                probe["n_trials"] = len(starts_s)
                epochs = window_rows(starts_s, recipe.epochs.start_s).assign(**run_columns(run))
                parts.append(
                    epochs.assign(group=len(probes), answer=probe["answer"], label=0, run_index=index)
                )
    trials, found = trial_table(parts), pd.DataFrame(probes, columns=list(PROBE_COLUMNS))
    ratings = trials["answer"].map(rating).astype(float)
    trials["label"] = (ratings > ratings.groupby(trials["group"]).first().mean()).astype(int)
    trials["state"] = [STATES[each] for each in trials["label"]]
    states = dict(zip(trials["group"], trials["state"], strict=True))
    found["state"] = [states.get(number + 1, "") for number in range(len(found))]
    rule = f"The '{question}' rating is the intensity; above a participant's mean it is listed as wandering."
    first = next(iter(events))
    return Labelled(first.participant_id, first.task, list(events), STATES, "probe", trials, found, rule)


def rating(answer: str) -> float:
    """Return an answer as a number, or NaN."""
    try:
        return float(answer.replace(",", "."))
    except ValueError:
        return np.nan


def _unusable(row: Any, events: pd.DataFrame, recipe: MethodRecipe) -> str:
    if row is None:
        return "other questions were asked"
    if not row.answer:
        return f"ambiguous, {row.unassigned}" if row.unassigned else "no answer"
    value = rating(plain(row.answer))
    points = recipe.labels.scale_points or events["scale_points"][events.index == row.Index].max()
    if not np.isfinite(value) or (np.isfinite(points) and not 1 <= value <= points):
        return "answer is not on the scale"
    return ""


def _epoch_starts(events: pd.DataFrame, probe_s: float, recipe: MethodRecipe) -> np.ndarray:
    onsets_s, ends_s, kinds = events["onset"].to_numpy(), events["end"].to_numpy(), events["kind"].to_numpy()
    breaks, stimuli = np.isin(kinds, BREAKS) & (onsets_s < probe_s), kinds == "stimulus"
    if stimuli.any():
        since_s = onsets_s[stimuli & (onsets_s >= onsets_s[breaks].max(initial=-np.inf))].min(initial=probe_s)
    else:
        # A row that spans the probe, such as the rest during which it came, counts from its onset.
        over_s = np.where(ends_s <= probe_s, ends_s, onsets_s)[breaks]
        since_s = (over_s + recipe.labels.settle_s).max(initial=0.0)
    # A few frames of slack keep a section of nominally 20 s from losing its first epoch.
    span_s = min(recipe.labels.seconds_before_probe + 1e-6, probe_s - since_s + 0.05, probe_s + 1e-6)
    return probe_s - recipe.epochs.length_s * np.arange(int(span_s / recipe.epochs.length_s), 0, -1)
