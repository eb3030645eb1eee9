"""The scores, the timeline and the shares of the daydream recipe."""

from collections.abc import Iterator

import pandas as pd

from ...methods.daydream.classifiers import NAMES
from ...methods.daydream.participant import ALL, FIRST, HONEST, KINDS, PUBLISHED
from ...outcome import BASELINE, Outcome, Verdict
from ...results import Results
from ...summary import p_text
from ...trials import counted
from .. import daydream_figures as figures
from ..blocks import Block, Cell, Picture, Table, Text
from ..plots import any_simulated, by_task

TITLE = "Daydreaming"
ORDER = 10
METHODS = ("daydream",)
_ROWS_PER_TIMELINE = 16


def blocks(results: Results) -> Iterator[Block]:
    for prefix, outcomes in by_task(results):
        scored = [each for each in outcomes if "findings" in each.extras]
        if not scored:
            yield Text(f"{prefix}No participant could be scored.", "lead")
            continue
        found = sum(each.extras["findings"].trusted for each in scored)
        among = counted(len(scored), "participant")
        yield Text(f"{prefix}The EEG tells the tasks apart in held-out rounds in {found} of {among}.", "lead")
        yield Text(
            "“Daydreaming” here is a stretch that the model takes for another task than the assigned one. "
            "Where it cannot tell the tasks apart, that is most of the data, and says nothing of the mind."
        )
        if results.group.summary:
            yield Text(results.group.summary, "note")
        yield from _participants(scored)
        yield from _models(scored)
        yield from _detected(scored)


def _scores(outcomes: list[Outcome]) -> pd.DataFrame:
    scores = pd.DataFrame([row for each in outcomes for row in each.scores])
    return scores[scores["metric"] == "balanced_accuracy"]


def _mean(scores: pd.DataFrame, model: str, evaluation: str, column: str = "value") -> float:
    return float(scores[column][(scores["model"] == model) & (scores["evaluation"] == evaluation)].mean())


def _percent(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:.0%}"


def _participants(outcomes: list[Outcome]) -> Iterator[Block]:
    rows: list[list[str | Cell]] = []
    for each in outcomes:
        findings, scores = each.extras["findings"], _scores([each])
        p_value = _mean(scores, findings.model + FIRST, HONEST, "p_value")
        style = "yes" if findings.trusted else "doubt" if "time" in findings.verdict else "no"
        models = (findings.model + FIRST, findings.model, BASELINE)
        first, second, time = (_percent(_mean(scores, model, HONEST)) for model in models)
        rows.append(
            [
                Cell(each.labelled.participant_id, note="simulated" if each.labelled.simulated else ""),
                Cell(findings.verdict.capitalize(), style),
                *(first, "–" if pd.isna(p_value) else p_text(p_value), second),
                *(_percent(findings.chance), time, str(findings.n_rounds)),
            ]
        )
    header = ["Participant", "Verdict", "Held out", "p", "After cleaning", "Chance", "Time on task", "Rounds"]
    yield Table(header, rows)
    yield Text(
        f"Balanced accuracy of the {NAMES[outcomes[0].extras['findings'].model]} on rounds it has not seen. "
        f"“Above chance” needs p < 0.05 and a lead of {100 * Verdict.margin:g} points over time on task. "
        "With one round nothing can be held out; with few blocks even a perfect score cannot reach that p.",
        "note",
    )


def _models(outcomes: list[Outcome]) -> Iterator[Block]:
    scores, rows = _scores(outcomes), []
    for model in [model for model in NAMES if model in set(scores["model"])]:
        row: list[str | Cell] = [NAMES[model][0].upper() + NAMES[model][1:]]
        for evaluation in (HONEST, PUBLISHED):
            first, second = (_mean(scores, name, evaluation) for name in (model + FIRST, model))
            gain = "" if pd.isna(second) else f"({round(100 * second) - round(100 * first):+d})"
            row += [_percent(first), Cell(_percent(second), note=gain)]
        rows.append(row)
    header = ["Held out", "Held out, training cleaned", "As published, first", "As published, second"]
    yield Table(["Mean of participants", *header], rows)
    if PUBLISHED in set(scores["evaluation"]):
        yield Text(
            "The as_published gain is no evidence: it appears on pure noise too. Its second round drops the "
            "test points whose predictions disagreed with their true task, so it is scored on what the model "
            "already got right. Its folds also lie within the same blocks, whose drift a model can learn. "
            "The held-out scores clean the training rounds only, and test every point of the other rounds."
        )


def _detected(outcomes: list[Outcome]) -> Iterator[Block]:
    doubted = {each.labelled.participant_id for each in outcomes if not each.extras["findings"].trusted}
    star = " * Not shown to tell the tasks apart: do not read this as daydreaming." if doubted else ""
    for start in range(0, len(outcomes), _ROWS_PER_TIMELINE):
        some = outcomes[start : start + _ROWS_PER_TIMELINE]
        caption = (
            "Each block in its task's colour: pale is clean, full colour is daydreaming, black is noise. "
            f"The stretches are in stretches.tsv, and in annotations/ for MNE.{star}"
        )
        yield Picture.of(figures.timeline(some), caption, any_simulated(some))
    parts = []
    for each in outcomes:
        own, findings = each.tables["shares"], each.extras["findings"]
        parts.append(own[(own["model"] == findings.model) & (own["evaluation"] == findings.evaluation)])
    table = pd.concat(parts)
    caption = f"Shares per participant, and daydreaming per task: a dot each, and the median.{star}"
    yield Picture.of(figures.shares(table, doubted), caption, any_simulated(outcomes))
    conditions = [ALL, *sorted(set(table["condition"]) - {ALL})]
    rows = []
    for name, own in table.groupby("participant_id", sort=False):
        cells = {
            c: " / ".join(f"{100 * v:.0f}" for v in r) for c, *r in own[["condition", *KINDS]].to_numpy()
        }
        rows.append([f"{name}{' *' if name in doubted else ''}", *(cells.get(c, "–") for c in conditions)])
    yield Table(["Participant", "All tasks", *conditions[1:]], rows)
    yield Text("Noise / daydreaming / clean, in percent. shares.tsv has them for every model.", "note")
