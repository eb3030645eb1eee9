"""The verdict for the group and per participant, against chance and against the baselines."""

from collections.abc import Iterator

import numpy as np

from ...methods.classify.group import scores_of
from ...methods.classify.scores import BEHAVIOUR, GROUP_MARGIN, Scores
from ...outcome import SIGNIFICANCE, Outcome, Verdict
from ...results import Results
from ...summary import p_text
from ...trials import counted
from ..blocks import Block, Cell, Gauge, Table, Text
from ..plots import by_task, state_names

TITLE = "Verdict"
ORDER = 10
_TESTED_ON = {
    "within": "The same person",
    "across_session": "Another session",
    "across_task": "Another task",
    "across_subject": "A new person",
}
_HEADER = ["Verdict", "AUC from 0 to 1", "AUC and 95% interval", "p", "Time on task", "Behaviour"]

Row = list[str | Cell | Gauge]


def blocks(results: Results) -> Iterator[Block]:
    # Another method's scores may have no verdict at all, and then it has sections of its own.
    classified = results.recipe.method in ("classify", "live")
    if not classified and not any(each.verdict for each in results.outcomes):
        return
    shown = False
    for prefix, outcomes in by_task(results):
        verdicts = [each.verdict for each in outcomes if each.verdict]
        overall = list(_overall(results, outcomes)) if classified else []
        shown |= bool(verdicts or overall)
        first, second = state_names(outcomes)
        if verdicts:
            found = sum(each.above_chance for each in verdicts)
            among = counted(len(verdicts), "scored participant")
            yield Text(f"{prefix}The EEG tells “{second}” from “{first}” in {found} of {among}.", "lead")
            yield Text(
                f"Mean AUC {np.mean([each.auc for each in verdicts]):.2f}, "
                "where 0.5 is guessing and 1 is perfect; "
                f"time on task alone gives {np.mean([each.baseline_auc for each in verdicts]):.2f}. "
                "Luck alone passes up to 1 in 20."
            )
        elif overall:
            yield Text(f"{prefix}“{second}” and “{first}” could only be scored across recordings.", "lead")
        else:
            yield Text(f"{prefix}No participant could be scored.", "lead")
        if overall:
            yield Table(["Group, tested on", *_HEADER, "Above chance in"], overall)
        header = [*_HEADER, "Clean trials"] if verdicts else ["Verdict", "Reason"]
        yield Table(["Participant", *header], [_row(each, results.recipe.name) for each in outcomes])
    if shown:
        yield Text(
            "● Score on held-out data. ◇ Score of time on task alone. Grey bar: what chance reaches "
            "95% of the time. Behaviour: the score of response times and errors alone. "
            f"“Above chance” needs p < {SIGNIFICANCE}, also with slow drift removed, and a lead over "
            f"time on task of {Verdict.margin} ({GROUP_MARGIN} for the group). "
            "The group's p is about these participants; its interval is about people like them.",
            "note",
        )


def _overall(results: Results, outcomes: list[Outcome]) -> Iterator[Row]:
    together: dict[str, Scores] = results.group.extras["scores"][outcomes[0].labelled.task]
    for evaluation, name in _TESTED_ON.items():
        people = scores_of(outcomes, evaluation)
        # One participant has no group, and their own row already gives the score within the task.
        alone = people[0] if people and evaluation != "within" else None
        if scores := together.get(evaluation, alone):
            behaviour_auc = scores.behaviour.auc if scores.behaviour else np.nan
            tested = [each.verdict.above_chance for each in people if each.verdict.testable]
            count = f"{sum(tested)} of {len(tested)}" if tested else "–"
            yield [name, *_cells(scores.verdict, scores.eeg.interval, behaviour_auc), count]


def _row(outcome: Outcome, model: str) -> Row:
    labelled, verdict = outcome.labelled, outcome.verdict
    name = Cell(labelled.participant_id, note="simulated" if labelled.simulated else "")
    if verdict is None:
        return [name, Cell("No score", "no"), Cell(outcome.reason, "muted", span=len(_HEADER))]
    rows = [row for row in outcome.scores if row["evaluation"] == "within"]
    values = {(row["model"], row["metric"]): float(str(row["value"])) for row in rows}
    low, high = (values.get((model, f"auc_ci_{end}"), np.nan) for end in ("low", "high"))
    n_trials, n_groups = rows[0]["n_trials"], rows[0]["n_groups"]
    return [
        name,
        *_cells(verdict, (low, high), values.get((BEHAVIOUR, "auc"), np.nan)),
        Cell(str(n_trials), note="" if labelled.unit == "trial" else f"({n_groups} {labelled.unit}s)"),
    ]


def _cells(verdict: Verdict, interval: tuple[float, float], behaviour_auc: float) -> Row:
    style = "yes" if verdict.above_chance else "doubt" if verdict.doubtful else "no"
    low, high = interval
    return [
        Cell(str(verdict).capitalize(), style),
        Gauge(verdict.auc, verdict.chance_limit, verdict.baseline_auc, style),
        Cell(f"{verdict.auc:.2f}", note="" if np.isnan(low) else f"{low:.2f}–{high:.2f}"),
        "–" if np.isnan(verdict.p_value) else p_text(verdict.p_value).replace(" ", "\N{NO-BREAK SPACE}"),
        f"{verdict.baseline_auc:.2f}",
        "–" if np.isnan(behaviour_auc) else f"{behaviour_auc:.2f}",
    ]
