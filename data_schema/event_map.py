"""Another lab's event codes, in offtask's columns."""

import re
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from .errors import OfftaskError, did_you_mean
from .events import COLUMNS, TRIAL_TYPES, UNASSIGNED, plain
from .settings import Settings, read_settings
from .tables import find_column, is_missing, read_table

Row = dict[str, Any]
MAP_FORMAT = 1
_REMARKS = re.compile("(remark|note|comment|description|meaning)s?")
_SETTABLE = [name for name in COLUMNS if name not in ("onset", "duration", "response_time", "planned_onset")]


def _code(value: object) -> str:
    """Return a code as it is compared. BrainVision's ``Stimulus/S  1`` may be typed ``S1``."""
    text = plain(value)
    found = re.fullmatch(r"(?:stimulus/|response/)?([sr]) ?(\d+)", text)
    return f"{found[1]}{int(found[2])}" if found else text


def _by_code(entries: dict[str, Any]) -> dict[str, Any]:
    if twice := [code for code, count in Counter(map(_code, entries)).items() if count > 1]:
        raise ValueError(f"The code {twice[0]} is listed twice. Keep one.")
    return {_code(code): meaning for code, meaning in entries.items()}


def _cells(meaning: Any) -> Row:
    """Check what one code is to become."""
    cells = {"trial_type": meaning} if isinstance(meaning, str) else meaning
    if not isinstance(cells, dict) or not all(isinstance(v, str | int | float) for v in cells.values()):
        raise ValueError('Write a code as 1 = "stimulus" or 1 = { trial_type = "stimulus", block = 2 }.')
    for name in cells:
        if name not in _SETTABLE:
            raise ValueError(f"A map cannot set the column '{name}'. {did_you_mean(name, _SETTABLE)}")
    if not str(cells.get("trial_type", "")).strip():
        raise ValueError("Give every code a trial_type, such as stimulus or probe.")
    if plain(cells["trial_type"]) in TRIAL_TYPES:
        cells = cells | {"trial_type": plain(cells["trial_type"])}
    return {name: int(value) if isinstance(value, bool) else value for name, value in cells.items()}


class Answers(Settings):
    """Answers that arrive as events of their own after a probe."""

    #: The questions of a probe in their order, unless the probe's code names its one question.
    questions: tuple[str, ...] = ()
    #: The answer that each code stands for.
    codes: dict[str, str] = Field(min_length=1)
    #: Codes, such as that of a slip of the finger, after which no answer of the probe can be trusted.
    spoilers: tuple[str, ...] = ()
    within_s: float = Field(30.0, gt=0)

    @field_validator("codes")
    @classmethod
    def _plain_codes(cls, codes: dict[str, str]) -> dict[str, str]:
        return _by_code(codes)

    @field_validator("questions")
    @classmethod
    def _distinct(cls, questions: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(map(plain, questions))) < len(questions):
            raise ValueError("Give each question a name of its own.")
        return questions


class EventMap(Settings):
    """What each code in `column` means. Events with other codes stay as they are."""

    format: int = MAP_FORMAT
    column: str = "trial_type"
    codes: dict[str, Any] = Field(min_length=1)
    answers: Answers | None = None

    @field_validator("codes")
    @classmethod
    def _checked_codes(cls, codes: dict[str, Any]) -> dict[str, Row]:
        return _by_code({code: _cells(meaning) for code, meaning in codes.items()})

    def apply(self, rows: list[Row]) -> tuple[list[Row], list[str]]:
        """Return the mapped rows in order of onset, and notes for the user. `rows` is not changed."""
        names = {name for row in rows for name in row}
        # A recording has its codes in `trial_type`, wherever the same lab's BIDS tables keep them.
        column = next((name for name in names if plain(name) == plain(self.column)), "trial_type")
        answer_codes = self.answers.codes if self.answers else {}
        spoilers = {_code(code) for code in self.answers.spoilers} if self.answers else set()
        mapped: list[Row] = []
        replies: dict[int, list[tuple[float, str | None]]] = {}
        unknown: Counter[str] = Counter()
        latest, strays = None, 0
        for row in sorted(rows, key=lambda row: row["onset"]):
            given = row.get(column)
            code = _code(given)
            if code in self.codes:
                row = row | self.codes[code] | {"event_code": given}
                if plain(row["trial_type"]) == "probe":
                    latest = len(mapped) if self.answers and "answer" not in self.codes[code] else None
                    if latest is not None:
                        replies[latest] = []
                elif plain(row["trial_type"]) == "stimulus":
                    # The task has gone on, so the same keys now answer trials.
                    latest = None
            elif self.answers and (code in answer_codes or code in spoilers):
                row = row | {"trial_type": "response", "event_code": given}
                if latest is not None and row["onset"] - mapped[latest]["onset"] <= self.answers.within_s:
                    replies[latest].append((row["onset"], None if code in spoilers else answer_codes[code]))
                else:
                    strays += 1
            elif given not in (None, "") and not code.startswith("bad_") and "marker_seq" not in row:
                unknown[str(given)] += 1
            mapped.append(dict(row))

        probes = {index: self._questions(mapped[index], found) for index, found in replies.items()}
        notes = []
        if ambiguous := sum(UNASSIGNED in asked[0] for asked in probes.values()):
            notes.append(f"{ambiguous} of {len(probes)} probes have ambiguous answers, left unassigned.")
        if strays:
            notes.append(f"{strays} answer(s) follow no probe in time, and are left unassigned.")
        if unknown:
            listed = ", ".join(f"{code} ({count}×)" for code, count in unknown.most_common(8))
            notes.append(f"The event map does not name {listed}{', ...' * (len(unknown) > 8)}.")
        return [each for index, row in enumerate(mapped) for each in probes.get(index, [row])], notes

    def _questions(self, probe: Row, replies: list[tuple[float, str | None]]) -> list[Row]:
        """Return a row for each question. Only a full set of answers tells which is whose."""
        assert self.answers
        own = self.codes[_code(probe["event_code"])].get("question")
        questions = [own] if own else self.answers.questions
        rows = [probe | {"question": name, "answer": None, "response_time": None} for name in questions]
        if any(answer is None for _, answer in replies):
            return [row | {UNASSIGNED: "a spoiling code among the answers"} for row in rows]
        if not replies:
            return rows
        if len(replies) != len(rows):
            why = f"{'fewer' if len(replies) < len(rows) else 'more'} answers than questions"
            return [row | {UNASSIGNED: why} for row in rows]
        return [
            row | {"answer": answer, "response_time": onset_s - probe["onset"]}
            for row, (onset_s, answer) in zip(rows, replies, strict=True)
        ]


def load_event_map(path: str | PathLike[str]) -> EventMap:
    """Read a map from a TOML file, or from a table with the columns ``code`` and ``trial_type``."""
    path = Path(path)
    if path.suffix.lower() in (".tsv", ".csv"):
        return _from_table(path)
    source = read_settings(path, "event map", version=MAP_FORMAT)
    found = source.validate(EventMap)
    if answers := found.answers:
        if both := sorted(found.codes.keys() & {*answers.codes, *map(_code, answers.spoilers)}):
            cause = f"The code {both[0]} is under both [codes] and [answers]."
            raise source.error(["codes", both[0]], cause, "Keep one.")
        probes = [cells for cells in found.codes.values() if plain(cells["trial_type"]) == "probe"]
        if not probes:
            raise source.error(["answers"], "No code is a probe.", 'Add one to [codes], as in 128 = "probe".')
        if not answers.questions and not all("question" in cells for cells in probes):
            remedy = 'List them in their order, as in questions = ["focus"].'
            raise source.error(["answers"], "The probe's questions are not named.", remedy)
    return found


def _from_table(path: Path) -> EventMap:
    table = read_table(path, ["code", "trial_type"])
    table = table.rename(columns={found: name for name in _SETTABLE if (found := find_column(table, name))})
    table = table.drop(columns=[name for name in table.columns if _REMARKS.fullmatch(plain(name))])
    table = table.mask(table.apply(is_missing), "") if len(table) else table
    codes: dict[str, Row] = {}
    for line, row in table.iterrows():
        code = _code(row["code"])
        try:
            if not code or code in codes:
                raise ValueError("Give each row a code of its own.")
            codes[code] = _cells({name: cell for name, cell in row.items() if cell and name != "code"})
        except ValueError as error:
            raise OfftaskError("The row cannot be used.", str(error), path, f"line {line}") from None
    if not codes:
        raise OfftaskError("The map has no codes.", "Add a row for each.", path)
    return EventMap(codes=codes)
