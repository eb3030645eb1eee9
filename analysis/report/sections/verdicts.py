"""The verdict per participant, against chance and against time on task."""

from collections.abc import Iterator

import numpy as np

from ...outcome import SIGNIFICANCE, Outcome
from ...results import Results
from ...summary import p_text
from ...trials import counted
from ..blocks import Block, Cell, Gauge, Table, Text
from ..plots import by_task, state_names

TITLE = "Verdict"
ORDER = 10


def blocks(results: Results) -> Iterator[Block]:
    for prefix, outcomes in by_task(results):
        verdicts = [each.verdict for each in outcomes if each.verdict]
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
        else:
            yield Text(f"{prefix}No participant could be scored.", "lead")
        header = ["Participant", "Verdict", "AUC from 0 to 1", "AUC", "p", "Time on task", "Clean trials"]
        yield Table(header if verdicts else [*header[:2], "Reason"], [_row(each) for each in outcomes])
    if any(each.verdict for each in results.outcomes):
        yield Text(
            "● Score on held-out data. ◇ Score of time on task alone. Grey bar: what chance reaches "
            f"95% of the time. “Above chance” needs p < {SIGNIFICANCE}, also with slow drift removed, "
            "and a higher score than time on task.",
            "note",
        )


def _row(outcome: Outcome) -> list[str | Cell | Gauge]:
    labelled, verdict = outcome.labelled, outcome.verdict
    name = Cell(labelled.participant_id, note="simulated" if labelled.simulated else "")
    if verdict is None:
        return [name, Cell("No score", "no"), Cell(outcome.reason, "muted", span=5)]
    style = "yes" if verdict.above_chance else "doubt" if verdict.doubtful else "no"
    n_trials, n_groups = outcome.scores[0]["n_trials"], outcome.scores[0]["n_groups"]
    return [
        name,
        Cell(str(verdict).capitalize(), style),
        Gauge(verdict.auc, verdict.chance_limit, verdict.baseline_auc, style),
        f"{verdict.auc:.2f}",
        p_text(verdict.p_value),
        f"{verdict.baseline_auc:.2f}",
        Cell(str(n_trials), note="" if labelled.unit == "trial" else f"from {n_groups} {labelled.unit}s"),
    ]
