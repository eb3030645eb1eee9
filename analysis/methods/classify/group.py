"""What needs all participants: the group's tests, models across participants, and the table of patterns."""

from pathlib import Path

import pandas as pd

from ...cache import cached
from ...evaluation import count_pairs
from ...outcome import Group, Outcome
from ...summary import p_text
from .across_people import MIN_PARTICIPANTS, score_across_people
from .participant import record
from .scores import Scores
from .settings import MethodRecipe


def combine(outcomes: list[Outcome], recipe: MethodRecipe, study: Path) -> Group:
    """Return the `group` rows. ``extras["scores"]`` holds their `Scores` by task and evaluation."""
    by_task: dict[str, dict[str, Scores]] = {}
    group = Group(extras={"scores": by_task})
    for task in dict.fromkeys(each.labelled.task for each in outcomes):
        own = [each for each in outcomes if each.labelled.task == task]
        by_task[task] = _means(own) | _across_people(own, task, recipe)
        for evaluation, scores in by_task[task].items():
            group.scores += scores.rows("group", task, recipe.name, evaluation)
            group.summary += (
                f"group {task}, {evaluation.replace('_', ' ')}: {scores.verdict} (AUC {scores.eeg.auc:.2f}, "
                f"p {p_text(scores.eeg.p_value)}, time on task {scores.time.auc:.2f})\n"
            )
    patterns = [
        (each.labelled.participant_id, each.labelled.task, measure, channel, round(value, 6))
        for each in outcomes
        for measure, by_channel in each.extras.get("patterns", {}).items()
        for channel, value in by_channel.items()
    ]
    if patterns:
        columns = ["participant_id", "task", "measure", "channel", "r"]
        group.tables["patterns"] = pd.DataFrame(patterns, columns=columns)
    return group


def scores_of(outcomes: list[Outcome], evaluation: str) -> list[Scores]:
    """Return the scores of those who have any in an evaluation."""
    return [scores for each in outcomes if (scores := each.extras.get("scores", {}).get(evaluation))]


def _means(outcomes: list[Outcome]) -> dict[str, Scores]:
    scored = {name: scores_of(outcomes, name) for name in ("within", "across_session", "across_task")}
    return {name: Scores.mean(people) for name, people in scored.items() if len(people) > 1}


def _across_people(outcomes: list[Outcome], task: str, recipe: MethodRecipe) -> dict[str, Scores]:
    taking_part = [
        each
        for each in outcomes
        if (person := each.extras.get("person"))
        and any(count_pairs(person.y[test] == 1) for test in person.tests)
    ]
    if len(taking_part) < MIN_PARTICIPANTS:
        return {}
    people = [each.extras["person"] for each in taking_part]
    inputs = [people, task, recipe.seed, recipe.evaluation, recipe.options.get("shrinkage_lda")]
    own, together = cached("across-subject", inputs, lambda: score_across_people(people, task, recipe))
    for outcome, scores in zip(taking_part, own, strict=True):
        record(outcome, "across_subject", scores, recipe)
    return {"across_subject": together}
