"""The few events that a review is about, read without building a table of all the trials."""

import math
import re
from contextlib import suppress
from typing import Any, NamedTuple

from ...data_schema.events import plain
from ...data_schema.text import read_text
from ..events import read_events
from ..runs import Run

_WANTED = re.compile(r"probe$|self_caught$|bad($|[_ ])")
_MISSING = ("", "n/a", "na", "nan", "#n/a", "null")
_NUMBERS = ("onset", "duration", "response_time", "scale_points")
_TEXT = ("question", "answer", "unassigned", "marker_seq", "event_code", "scale_min", "scale_max")
_SPELLING = {name.replace("_", ""): name for name in (*_NUMBERS, *_TEXT, "trial_type")}


class Row(NamedTuple):
    """A probe, a self-caught lapse or a bad stretch. Missing numbers are NaN, and missing text is empty."""

    line: int
    kind: str
    onset: float
    duration: float
    response_time: float
    scale_points: float
    question: str
    answer: str
    unassigned: str
    marker_seq: str
    event_code: str
    scale_min: str
    scale_max: str

    @property
    def end(self) -> float:
        return self.onset + max([0.0, *(each for each in (self.duration, self.response_time) if each > 0)])


def read_rows(run: Run) -> list[Row]:
    """Return the rows in order of time."""
    if run.events and not run.event_map:
        with suppress(ValueError):
            return _from_plain_tsv(read_text(run.events))
    return from_events(run)


def from_events(run: Run) -> list[Row]:
    """Return the rows by way of the general reader, which takes any table and explains what is wrong."""
    events = read_events(run)
    events = events.loc[[bool(_WANTED.match(kind)) for kind in events["kind"]]]
    return [Row(*cells) for cells in events.reindex(columns=Row._fields[1:], fill_value="").itertuples()]


def _from_plain_tsv(text: str) -> list[Row]:
    """Raise ValueError unless the table is just as BIDS writes it."""
    header, *lines = text.split("\n")
    names = header.split("\t")
    respelt = any(_SPELLING.get(re.sub(r"[\W_]", "", name.lower()), name) != name for name in names)
    if respelt or '"' in text or len(set(names)) < len(names) or "onset" not in names:
        raise ValueError
    at = names.index("trial_type")
    kinds: dict[str, str] = {}
    rows = []
    for number, line in enumerate(lines, 2):
        if not line:
            continue
        if line.count("\t") != len(names) - 1:
            raise ValueError
        given = line.split("\t", at + 1)[at]
        if given not in kinds:
            kinds[given] = plain(given) if _WANTED.match(plain(given)) else ""
        if kinds[given]:
            cells = dict(zip(names, map(str.strip, line.split("\t")), strict=True))
            cells = {name: cell for name, cell in cells.items() if cell.lower() not in _MISSING}
            values: list[Any] = [float(cells.get(name, "nan")) for name in _NUMBERS]
            if not math.isfinite(values[0]):
                raise ValueError
            values += [cells.get(name, "") for name in _TEXT]
            rows.append(Row(number, kinds[given], *values))
    return sorted(rows, key=lambda row: row.onset)
