"""The lapse detector beside its baselines and the published forecaster, and its time course."""

from collections.abc import Iterator

from ...outcome import Outcome
from ...results import Results
from ...summary import p_text
from ..blocks import Block, Picture, Table, Text
from ..plots import COLOURS, any_simulated, by_task, new_figure

TITLE = "Detecting lapses"
ORDER = 15
METHODS = ("breath_lstm",)
_TESTED_ON = {"within": "Later episodes", "across_session": "Later sessions"}
_PER_FIGURE = 6


def blocks(results: Results) -> Iterator[Block]:
    for prefix, everyone in by_task(results):
        if not (outcomes := [each for each in everyone if each.verdict]):
            continue
        yield Text(
            f"{prefix}The LSTM and the default recipe's model were scored on the same held-out windows."
        )
        yield Table(
            [
                "Participant",
                "Tested on",
                "Verdict",
                "LSTM AUC",
                "p",
                "Default model AUC",
                "p",
                "Time on task",
            ],
            [
                [
                    *(each.labelled.participant_id, _TESTED_ON[name], str(verdict).capitalize()),
                    *(f"{verdict.auc:.2f}", p_text(verdict.p_value), f"{auc:.2f}", p_text(p_value)),
                    f"{verdict.baseline_auc:.2f}",
                ]
                for each in outcomes
                for name, (verdict, auc, p_value) in each.extras["comparisons"].items()
            ],
        )
        yield Text(
            "On-task windows come soon after counting resumes, and wandering ones later. Whatever else "
            "changes with the time since resuming, such as arousal, counts towards these scores.",
            "note",
        )
        drawn = [each for each in outcomes if len(each.tables["time_course"])]
        for start in range(0, len(drawn), _PER_FIGURE):
            yield _courses(drawn[start : start + _PER_FIGURE], results.recipe.epochs.length_s)
        yield from _published([each for each in outcomes if "forecast" in each.extras])


def _courses(outcomes: list[Outcome], length_s: float) -> Picture:
    figure = new_figure(0.6 + 1.4 * len(outcomes))
    for axes, each in zip(figure.subplots(len(outcomes), squeeze=False)[:, 0], outcomes, strict=True):
        course = each.tables["time_course"]
        minutes = (course["time_s"] + length_s / 2) / 60
        for (_, label), times_s in each.extras["windows"].groupby(["group", "label"])["time_s"]:
            span = times_s.min() / 60, (times_s.max() + length_s) / 60
            axes.axvspan(*span, color=COLOURS[label], alpha=0.3, linewidth=0)
        axes.plot(minutes, course["wandering"], color="#222b38", linewidth=0.9)
        axes.set(xlim=(minutes.min() - 0.05, minutes.max() + 0.05), ylim=(0, 1), ylabel="P(wandering)")
        axes.set_title(each.labelled.participant_id)
    axes.set_xlabel("Recorded time (min)")
    caption = (
        "The detector's output for every clean window, from networks trained on earlier episodes alone. "
        "Blue: labelled on task. Orange: labelled wandering, shortly before a press."
    )
    return Picture.of(figure, caption, any_simulated(outcomes))


def _published(outcomes: list[Outcome]) -> Iterator[Block]:
    if not outcomes:
        return
    yield Text(
        "As published: the forecaster is not a detector. It is given the past labels, sees none of the "
        "held-out EEG, and is scored on whether its forecast label says counting, questionnaire or finished. "
        "Most of a session is counting, so read its accuracy against always naming the commonest class."
    )
    found = {each.labelled.participant_id: each.extras["forecast"] for each in outcomes}
    yield Table(
        ["Participant", "Forecaster's accuracy", "Always the commonest class", "Balanced accuracy"],
        [
            [name, f"{each.accuracy:.0%}", f"{each.majority_rate:.0%}", f"{each.balanced_accuracy:.0%}"]
            for name, each in found.items()
        ],
    )
