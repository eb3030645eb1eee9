"""Label the trials before each probe with its answer."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from ..data_schema.errors import OfftaskError, did_you_mean
from .answers import STATES, choose_question, make_rule
from .events import plain, read_events, trial_rows, window_rows
from .recipe import Recipe
from .runs import Run
from .trials import PROBE_COLUMNS, Labelled, run_columns, trial_table

#: What came before one of these says nothing about the state at the next probe.
_BREAKS = (
    *("probe", "practice_probe", "self_caught", "instructions", "practice", "rest", "cue"),
    *("block_start", "block_end", "run_start"),
)
#: Different questions further apart than this are separate interruptions, even with no trial between.
_FOLLOW_UP_S = 15.0


def label_by_probes(study: Path, participants: dict[str, list[Run]], recipe: Recipe) -> list[Labelled]:
    """Label every participant in every task that has probes."""
    events = {run: read_events(run) for runs in participants.values() for run in runs}
    asked: dict[str, Counter[str]] = {}
    for run, table in events.items():
        asked.setdefault(run.task, Counter()).update(map(plain, table["question"][table["kind"] == "probe"]))
    questions = {task: choose_question(counts, recipe.labels) for task, counts in asked.items()}
    if all(question is None for question in questions.values()):
        raise _no_question(study, sum(asked.values(), Counter()), recipe.labels.question)
    labelled = []
    for runs in participants.values():
        tasks = list(dict.fromkeys(run.task for run in runs))
        # Someone with no probed task is still named, with nothing labelled.
        for task in [task for task in tasks if asked[task]] or tasks[:1]:
            own = {run: events[run] for run in runs if run.task == task}
            labelled.append(_label_task(own, questions[task], recipe))
    return labelled


def _no_question(study: Path, asked: Counter[str], wanted: str) -> OfftaskError:
    names = [name for name in asked if name]
    if not asked:
        cause = "The study has no probes: no events.tsv has a row whose trial_type is 'probe'."
        remedy = "Map your markers with `offtask import --events`, or use `analyze --contrast COLUMN=A,B`."
    elif not names:
        cause, remedy = "The probes name no question.", "Give events.tsv the columns 'question' and 'answer'."
    elif wanted != "auto":
        cause, remedy = f"No probe asks the question '{wanted}'.", did_you_mean(wanted, names)
    else:
        cause = f"No probe asks 'thought' or 'focus'; the questions are: {', '.join(names)}."
        remedy = "Name the one about attention with --set labels.question=NAME."
    return OfftaskError(cause, remedy, study)


def _label_task(events: dict[Run, pd.DataFrame], question: str | None, recipe: Recipe) -> Labelled:
    runs = list(events)
    rows = pd.concat(table[table["kind"] == "probe"] for table in events.values())
    rows = rows[rows["question"].map(plain) == question]
    rule = make_rule(question, rows, recipe.labels) if question is not None and len(rows) else None
    probes, parts = [], []
    for index, (run, table) in enumerate(events.items()):
        for lines in _interruptions(table):
            line = next((line for line in lines if plain(table.at[line, "question"]) == question), None)
            probe = run_columns(run) | {"line": line or lines[0], "onset": table.at[lines[0], "onset"]}
            probe |= {"question": question, "answer": "", "state": "", "n_trials": 0}
            probes.append(probe)
            if line is None or rule is None:
                probe["left_out"] = "other questions were asked"
                continue
            probe["answer"] = answer = plain(table.at[line, "answer"])
            probe["left_out"] = rule.reason(answer)
            if probe["left_out"]:
                continue
            trials = _trials_before(table, lines[0], recipe)
            if trials.empty:
                probe["left_out"] = "no trial before it"
                continue
            label = rule.labels[answer]
            probe |= {"state": STATES[label], "n_trials": len(trials)}
            shared = {"group": len(probes), "label": label, "state": STATES[label], "answer": answer}
            parts.append(trials.assign(**run_columns(run), **shared, run_index=index))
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


def _interruptions(events: pd.DataFrame) -> list[list[int]]:
    """Return the lines of the probe rows, joined where several questions were asked in one go."""
    found: list[list[int]] = []
    asked: set[str] = set()
    last_end_s = -np.inf
    for row in events[["kind", "question", "onset", "end"]].itertuples():
        if row.kind in ("stimulus", "block_start"):
            last_end_s = -np.inf
        elif row.kind == "probe":
            if plain(row.question) in asked or row.onset - last_end_s > _FOLLOW_UP_S:
                found.append([])
                asked = set()
            found[-1].append(row.Index)
            asked.add(plain(row.question))
            last_end_s = row.end
    return found


def _trials_before(events: pd.DataFrame, line: int, recipe: Recipe) -> pd.DataFrame:
    settings, epochs = recipe.labels, recipe.epochs
    probe_s = events.at[line, "onset"]
    breaks = events[events["kind"].isin(_BREAKS) & (events["onset"] < probe_s)]
    stimuli = events[events["kind"] == "stimulus"]
    if len(stimuli):
        since_s = breaks["onset"].max() if len(breaks) else -np.inf
        # An epoch that reaches into the probe would hold the reaction to the question.
        trials = stimuli[(stimuli["onset"] >= since_s) & (stimuli["onset"] + epochs.stop_s <= probe_s + 1e-6)]
        if len(trials):
            trials = trials[trials["block"].map(plain) == plain(trials["block"].iloc[-1])]
        return trial_rows(trials.tail(settings.trials_before_probe))
    # A row that spans the probe, such as the rest during which it came, counts from its onset.
    ends_s = breaks["end"].where(breaks["end"] <= probe_s, breaks["onset"])
    since_s = ends_s.max() + settings.settle_s if len(breaks) else 0.0
    count = int(min(settings.seconds_before_probe, probe_s - since_s) / epochs.length_s + 1e-6)
    return window_rows(probe_s - epochs.length_s * np.arange(count, 0, -1), epochs.start_s)
