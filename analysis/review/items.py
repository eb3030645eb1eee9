"""What raters look at: every probe and self-caught report of a study."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...data_schema.event_map import load_event_map
from ...data_schema.events import plain
from ..runs import Run, find_runs, without_backups
from .config import Question, ReviewConfig, load_config
from .doubts import answer_doubts, artefact_doubts, window_doubts
from .identity import Anchor, identify
from .rows import Row, read_rows

__all__ = ["Item", "artefact_doubts", "items_of", "load_items", "number"]

_THOUGHTS = (
    *("The task", "Something about the task", "Personal matters"),
    *("The surroundings or the body", "A daydream", "Nothing: a blank mind"),
)
_TEXTS = {
    "thought": "What was on your mind just before this question?",
    "focus": "Just now, where was your attention?",
}
_POINTS = {"thought": 6, "focus": 7}
_MOST_OPTIONS = 11
_FOLLOW_UP_S = 2.0


@dataclass(frozen=True)
class Item:
    """One question that was asked, or one reported lapse. `answer` is the participant's own."""

    id: str
    run: Run
    kind: str
    onset_s: float
    question: str
    question_text: str
    answer: str
    response_time_s: float | None
    #: The label of each valid answer. Empty for free text, a slider and a lapse.
    options: dict[str, str] = field(hash=False)
    is_text: bool
    window_s: tuple[float, float]
    doubts: tuple[str, ...]
    #: The least and the greatest answer, where any number between them is one.
    limits: tuple[float, float] | None
    #: In events.tsv.
    line: int
    anchor: Anchor = field(repr=False)


def load_items(study: Path, events: Path | None = None) -> list[Item]:
    """Return the items by participant, run and time, with an event map if given. No signal is read."""
    study = Path(study)
    meg_only = not any(any(study.glob(f"sub-*/{within}eeg")) for within in ("", "ses-*/"))
    runs = [run for own in without_backups(find_runs(study, meg=meg_only))[0].values() for run in own]
    if events is not None:
        event_map = load_event_map(events)
        runs = [replace(run, event_map=event_map) for run in runs]
    return items_of(runs, load_config(study))


def items_of(runs: Iterable[Run], config: ReviewConfig) -> list[Item]:
    """Return the items of some runs."""
    rows = {run: read_rows(run) for run in runs}
    given: dict[str, Counter[str]] = {}
    for row in (row for own in rows.values() for row in own if row.kind == "probe" and row.answer):
        given.setdefault(plain(row.question), Counter())[plain(row.answer)] += 1
    return [item for run, own in rows.items() for item in _run_items(run, own, given, config)]


def number(text: str) -> float:
    """Return text as a finite number, or NaN."""
    try:
        value = float(plain(text))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def _run_items(run: Run, rows: list[Row], given: dict[str, Counter[str]], config: ReviewConfig) -> list[Item]:
    bad = [row for row in rows if row.kind.startswith("bad")]
    series: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        if not row.kind.startswith("bad"):
            question = plain(row.question) if row.kind == "probe" else row.kind
            series.setdefault((row.kind, question), []).append(row)
    wordings = {plain(name): wording for name, wording in config.questions.items()}
    windows_s, items = _windows_s(rows, config.thresholds.window_s), []
    for (kind, question), own in series.items():
        wording = wordings.get(question, Question())
        options, limits = dict[str, str](), None
        if kind == "probe":
            options, limits = _answers(question, own[0], wording, given.get(question, Counter()))
        is_text = kind == "probe" and not options and not limits
        doubts = answer_doubts(own, options, is_text, config.thresholds)
        named = identify(run.name, f"{kind} {question}", own)
        for row, (name, anchor), about_answer in zip(own, named, doubts, strict=True):
            window_s = windows_s[row.onset]
            item = Item(
                name,
                run,
                kind,
                row.onset,
                question,
                wording.text or _TEXTS.get(question, ""),
                row.answer,
                None if math.isnan(row.response_time) else row.response_time,
                options,
                is_text,
                window_s,
                (*(about_answer if kind == "probe" else ()), *window_doubts(window_s, bad)),
                limits,
                row.line,
                anchor,
            )
            items.append(item)
    return sorted(items, key=lambda item: (item.onset_s, item.line))


def _windows_s(rows: list[Row], length_s: float) -> dict[float, tuple[float, float]]:
    """Return the window by onset. A question that follows another at once is about the same window."""
    windows_s: dict[float, tuple[float, float]] = {}
    asked: set[str] = set()
    window_s, last_end_s = (0.0, 0.0), -math.inf
    for row in rows:
        if row.kind.startswith("bad"):
            continue
        if row.kind != "probe" or row.question in asked or row.onset - last_end_s > _FOLLOW_UP_S:
            since_s = last_end_s if last_end_s < row.onset else 0.0
            window_s, asked = (min(row.onset, max(0.0, since_s, row.onset - length_s)), row.onset), set()
        windows_s.setdefault(row.onset, window_s)
        asked.add(row.question)
        last_end_s = row.end
    return windows_s


def _answers(
    question: str, row: Row, wording: Question, given: Counter[str]
) -> tuple[dict[str, str], tuple[float, float] | None]:
    """Return a question's options, or its limits, or neither for free text."""
    if wording.options:
        return {plain(value): label for value, label in wording.options.items()}, None
    if (low := number(row.scale_min)) < (high := number(row.scale_max)):
        return {}, (low, high)
    points = int(row.scale_points) if 2 <= row.scale_points <= 10_000 else 0
    if not points and row.marker_seq and not row.event_code:
        return {}, None
    usual = _POINTS.get(question, 0)
    if not points and 2 * sum(given[str(value + 1)] for value in range(usual)) >= given.total():
        points = usual
    if points:
        labels = [""] * points
        if question == "thought" and points == len(_THOUGHTS):
            labels = list(_THOUGHTS)
        elif question == "focus":
            labels[0], labels[-1] = "Fully on the task", "Fully on other things"
        return {str(value): label for value, label in enumerate(labels, 1)}, None
    # Another lab's events do not say what could be answered, so go by what was.
    if given and not any(math.isnan(number(answer)) for answer in given):
        return {}, (-math.inf, math.inf)
    if len(given) <= _MOST_OPTIONS and (row.event_code or given.total() >= 3 * len(given)):
        return dict.fromkeys(sorted(given), ""), None
    return {}, None
