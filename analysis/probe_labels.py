"""Label the trials before each probe with its answer."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.events import TRIGGERED
from .answers import STATES, choose_question, coded_rule, make_rule
from .events import (
    REVIEW_COLUMNS,
    WAS_TRIGGERED,
    barred_lines,
    plain,
    read_events,
    review_of,
    trial_rows,
    window_rows,
)
from .recipe import Recipe
from .runs import Run
from .trials import PROBE_COLUMNS, Labelled, run_columns, trial_table
from .unprobed_labels import label_lapses, label_miniblocks, lapses, miniblocks

#: What came before one of these says nothing about the state at the next probe.
BREAKS = (
    *("probe", "practice_probe", "self_caught", "instructions", "practice", "rest", "cue", "refocus"),
    *("block_start", "block_end", "run_start"),
)
#: Different questions further apart than this are separate interruptions, even with no trial between.
_FOLLOW_UP_S = 15.0
_OF_A_LOOP = ("random", TRIGGERED)


def label_by_probes(study: Path, participants: dict[str, list[Run]], recipe: Recipe) -> list[Labelled]:
    """Label every participant in every task that has probes, or failing those, lapses or miniblocks."""
    events = {run: read_events(run) for runs in participants.values() for run in runs}
    asked: dict[str, Counter[str]] = {}
    for run, table in events.items():
        asked.setdefault(run.task, Counter()).update(map(plain, table["question"][table["kind"] == "probe"]))
    questions = {task: choose_question(counts, recipe.labels) for task, counts in asked.items()}
    unprobed = {
        run.task: label_miniblocks
        for run, table in events.items()
        if questions[run.task] is None and recipe.labels.question == "auto" and len(miniblocks(table))
    } | dict.fromkeys(_tasks_by_lapses(events, questions, recipe.labels.question), label_lapses)
    codes = _codes(events)
    for task, counts in asked.items():
        if questions[task] is None and task not in unprobed and recipe.labels.question == "auto":
            coded = [name for name in counts if any(codes.get(name, {}).values())]
            questions[task] = max(coded, key=counts.__getitem__, default=None)
    if not unprobed and all(question is None for question in questions.values()):
        raise no_question(study, sum(asked.values(), Counter()), recipe.labels.question)
    labelled = []
    for runs in participants.values():
        tasks = list(dict.fromkeys(run.task for run in runs))
        # Someone with no probed task is still named, with nothing labelled.
        for task in [task for task in tasks if asked[task] or task in unprobed] or tasks[:1]:
            own = {run: events[run] for run in runs if run.task == task}
            by = unprobed.get(task)
            labelled.append(by(own, recipe) if by else _label_task(own, questions[task], codes, recipe))
    return labelled


def _tasks_by_lapses(
    events: dict[Run, pd.DataFrame], questions: dict[str, str | None], wanted: str
) -> set[str]:
    """Return the tasks whose lapses give the labels: by choice, or for want of probes outside a loop."""
    tasks = {run.task for run, table in events.items() if len(lapses(table))}
    if wanted != "auto":
        return tasks if plain(wanted) == "self_caught" else set()
    for run, table in events.items():
        if run.task not in tasks:
            continue
        rows = table[(table["kind"] == "probe") & (table["question"].map(plain) == questions[run.task])]
        if len(rows) and not ("probe_reason" in rows and rows["probe_reason"].isin(_OF_A_LOOP).all()):
            tasks.discard(run.task)
    return tasks


def no_question(study: Path, asked: Counter[str], wanted: str) -> OfftaskError:
    names = [name for name in asked if name]
    if not asked:
        cause = "The study has no probes: no events.tsv has a row whose trial_type is 'probe'."
        remedy = "Say what your codes mean with --events MAP, or use `analyze --contrast COLUMN=A,B`."
    elif not names:
        cause, remedy = "The probes name no question.", "Give events.tsv the columns 'question' and 'answer'."
    elif wanted != "auto":
        cause, remedy = f"No probe asks the question '{wanted}'.", did_you_mean(wanted, names)
    else:
        cause = f"No probe asks 'thought' or 'focus'; the questions are: {', '.join(names)}."
        remedy = "Name the one about attention with --set labels.question=NAME."
    return OfftaskError(cause, remedy, study)


def _codes(runs: Iterable[Run]) -> dict[str, dict[str, str]]:
    """Return, for each question with coded text, the categories in use and the state that each means."""
    codes: dict[str, dict[str, str]] = {}
    for edit in (edit for run in runs for edit in run.edits if edit.change == "coded"):
        codes.setdefault(edit.question, {})[plain(edit.answer)] = edit.state
    return codes


def _label_task(
    events: dict[Run, pd.DataFrame], question: str | None, codes: dict[str, dict[str, str]], recipe: Recipe
) -> Labelled:
    runs = list(events)
    barred = {run: barred_lines(table, recipe.labels.use_triggered) for run, table in events.items()}
    # Nor may triggered answers move a median split.
    rows = pd.concat(t[(t["kind"] == "probe") & ~t.index.isin(barred[run])] for run, t in events.items())
    rows = rows[rows["question"].map(plain) == question]
    rule = None
    by_codes = question in codes and not recipe.labels.on_task and rows["scale_points"].isna().all()
    if question is not None and len(rows):
        rule = coded_rule(question, codes[question]) if by_codes else make_rule(question, rows, recipe.labels)
    probes: list[dict[str, Any]] = []
    parts = []
    for index, (run, table) in enumerate(events.items()):
        timeline = _Timeline(table, recipe)
        found, groups = [], []
        for asked in interruptions(table):
            row = next((row for row in asked if plain(row.question) == question), None)
            probe = run_columns(run) | {"line": (row or asked[0]).Index, "onset": asked[0].onset}
            probe |= {
                "question": question,
                "answer": plain(row.answer) if row else "",
                "state": "",
                "n_trials": 0,
                **review_of(row),
            }
            probes.append(probe)
            if probe["line"] in barred[run]:
                probe["left_out"] = WAS_TRIGGERED
            elif row is None or rule is None:
                probe["left_out"] = "other questions were asked"
            elif probe["left_out"]:
                continue
            elif by_codes and row.answer and not probe["review"]:
                probe["left_out"] = "free text is not coded"
            elif row.unassigned and not row.answer:
                probe["left_out"] = f"ambiguous, {row.unassigned}"
            elif reason := rule.reason(plain(row.answer)):
                probe["left_out"] = reason
            elif not len(before := timeline.before(asked[0].onset)):
                probe["left_out"] = "no trial before it"
            else:
                label = rule.labels[plain(row.answer)]
                probe |= {"state": STATES[label], "n_trials": len(before), "left_out": ""}
                found.append(before)
                groups += [(len(probes), label, STATES[label], probe["answer"])] * len(before)
        if found:
            labels = pd.DataFrame(groups, columns=["group", "label", "state", "answer"])
            trials = timeline.rows(np.concatenate(found)).reset_index(drop=True).join(labels)
            parts.append(trials.assign(**run_columns(run), run_index=index))
    return Labelled(
        runs[0].participant_id,
        runs[0].task,
        runs,
        STATES,
        "probe",
        trial_table(parts),
        pd.DataFrame(probes, columns=list(PROBE_COLUMNS)),
        rule.description if rule else "",
    )


def interruptions(events: pd.DataFrame) -> list[list[Any]]:
    """Return the probe rows, joined where several questions were asked in one go."""
    found: list[list[Any]] = []
    asked: set[str] = set()
    last_end_s = -np.inf
    columns = ["kind", "question", "answer", "unassigned", "onset", "end"]
    for row in events[columns + [name for name in REVIEW_COLUMNS if name in events]].itertuples():
        if row.kind in ("stimulus", "block_start"):
            last_end_s = -np.inf
        elif row.kind == "probe":
            if plain(row.question) in asked or row.onset - last_end_s > _FOLLOW_UP_S:
                found.append([])
                asked = set()
            found[-1].append(row)
            asked.add(plain(row.question))
            last_end_s = row.end
    return found


class _Timeline:
    """Finds what came before a probe in one run. Arrays keep this quick for thousands of probes."""

    def __init__(self, events: pd.DataFrame, recipe: Recipe) -> None:
        self._settings, self._epochs = recipe.labels, recipe.epochs
        self._breaks_s = events.loc[events["kind"].isin(BREAKS), ["onset", "end"]].to_numpy(dtype=float)
        self._stimuli = trial_rows(events[events["kind"] == "stimulus"])
        self._onsets_s = self._stimuli["onset"].to_numpy()
        self._blocks = np.array([plain(block) for block in self._stimuli["block"]])

    def before(self, probe_s: float) -> np.ndarray:
        """Return the positions of the probe's stimuli, or in a run without any, the starts of its windows."""
        starts_s, ends_s = self._breaks_s[self._breaks_s[:, 0] < probe_s].T
        if len(self._onsets_s):
            # An epoch that reaches into the probe would hold the reaction to the question.
            in_time = self._onsets_s + self._epochs.stop_s <= probe_s + 1e-6
            found = np.flatnonzero(in_time & (self._onsets_s >= starts_s.max(initial=-np.inf)))
            found = found[-self._settings.trials_before_probe :]
            return found[self._blocks[found] == self._blocks[found[-1]]] if len(found) else found
        # A row that spans the probe, such as the rest during which it came, counts from its onset.
        since_s = (np.where(ends_s <= probe_s, ends_s, starts_s) + self._settings.settle_s).max(initial=0.0)
        length_s = self._epochs.length_s
        count = int(min(self._settings.seconds_before_probe, probe_s - since_s) / length_s + 1e-6)
        return probe_s - length_s * np.arange(count, 0, -1)

    def rows(self, found: np.ndarray) -> pd.DataFrame:
        """Return what `before` found as trials."""
        return self._stimuli.iloc[found] if len(self._onsets_s) else window_rows(found, self._epochs.start_s)
