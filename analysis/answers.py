"""Choose the probe question, and turn its answers into states."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data_schema.errors import OfftaskError
from .events import plain
from .recipe import LabelSettings

STATES = ("on_task", "wandering")
_KNOWN = ("thought", "focus")
_FOCUS_POINTS = 7
# Jin et al. (2019): distraction (4) and a blank mind (6) are neither state.
_THOUGHT = {"1": 0, "2": 0, "3": 1, "5": 1}
_THOUGHT_LEFT_OUT = {"4": "distracted by the surroundings", "6": "mind was blank"}


@dataclass(frozen=True)
class Rule:
    """The label of each answer, and for other answers why they have none."""

    labels: dict[str, int]
    left_out: dict[str, str]
    otherwise: str
    description: str

    def reason(self, answer: str) -> str:
        """Return why an answer has no label, or ``""`` if it has one."""
        if answer in self.labels:
            return ""
        return self.left_out.get(answer, self.otherwise) if answer else "no answer"


def choose_question(asked: Counter[str], settings: LabelSettings) -> str | None:
    """Return the question to label by, from how often each was asked."""
    if settings.question != "auto":
        return plain(settings.question) if asked[plain(settings.question)] else None
    known = [name for name in _KNOWN if asked[name]]
    if not known and settings.on_task and len(asked) == 1:
        return next(iter(asked))
    return max(known, key=asked.__getitem__, default=None)


def make_rule(question: str, rows: pd.DataFrame, settings: LabelSettings) -> Rule:
    """Return the rule for one participant, whose probe events for the question are `rows`."""
    if settings.on_task:
        sides = (settings.on_task, settings.wandering)
        labels = {plain(answer): label for label, answers in enumerate(sides) for answer in answers}
        return Rule(labels, {}, "answer belongs to neither state", _describe(question, labels))
    if question == "thought":
        return Rule(_THOUGHT, _THOUGHT_LEFT_OUT, "answer is not an option", _describe(question, _THOUGHT))
    points = _scale_points(question, rows, settings)
    scale = {str(value): value for value in range(1, points + 1)}
    split, name = (points + 1) / 2, "middle of the scale"
    if settings.likert_split == "median":
        given = [scale[answer] for answer in map(plain, rows["answer"]) if answer in scale]
        split, name = float(np.median(given)) if given else split, "the participant's median"
    labels = {answer: int(value > split) for answer, value in scale.items() if value != split}
    description = _describe(question, labels)
    if settings.likert_split == "median":
        description = f"'{question}' answers below {name} are on task, and those above it wandering."
    return Rule(labels, {f"{split:g}": name}, "answer is not on the scale", description)


def coded_rule(question: str, meanings: dict[str, str]) -> Rule:
    """Return the rule for free text, from the state that each category in use means."""
    labels = {name: STATES.index(state) for name, state in sorted(meanings.items()) if state}
    return Rule(labels, {}, "category belongs to neither state", _describe(question, labels))


def _scale_points(question: str, rows: pd.DataFrame, settings: LabelSettings) -> int:
    offered = sorted({int(points) for points in rows["scale_points"] if 2 <= points <= 10_000})
    if settings.scale_points or len(offered) == 1:
        return settings.scale_points or offered[0]
    if not offered and question == "focus":
        return _FOCUS_POINTS
    raise OfftaskError(
        f"The question '{question}' has {'several scales' if offered else 'no known scale'}.",
        "Use --set labels.scale_points=N for a rating from 1 (on task) to N, "
        "or list the answers with --set labels.on_task=1,2 --set labels.wandering=4,5.",
    )


def _describe(question: str, labels: dict[str, int]) -> str:
    def listed(label: int) -> str:
        answers = [answer for answer in labels if labels[answer] == label]
        return f"{answers[0]}, …, {answers[-1]}" if len(answers) > 8 else ", ".join(answers) or "(none)"

    return f"'{question}' answers {listed(0)} are on task, and {listed(1)} wandering."
