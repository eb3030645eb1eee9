"""Know a probe again after a re-import has moved, added or dropped events."""

import hashlib
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ...data_schema.events import plain
from .rows import Row


class Anchor(NamedTuple):
    """What a log keeps of an item. A series is a run's items of one kind and question."""

    run: str
    series: str
    answer: str
    marker: str
    onset_s: float
    position: int
    length: int
    #: The time since the last item of the series and until the next, which a shift of all onsets keeps.
    before_s: float | None
    after_s: float | None


def identify(run: str, series: str, rows: Sequence[Row]) -> list[tuple[str, Anchor]]:
    """Return the id and anchor of each row of a series. No id depends on an onset."""
    answers = [plain(row.answer) for row in rows]
    seqs = [plain(row.marker_seq) for row in rows]
    numbered = "" not in seqs and len(set(seqs)) == len(seqs)
    # A position names a probe only within one sequence of answers.
    sequence = _digest(answers)
    gaps_s = [None, *(round(b.onset - a.onset, 4) for a, b in pairwise(rows)), None]
    found = []
    for at, row in enumerate(rows):
        # Another recording of the same schedule has the same numbers, but other response times.
        marker = f"{seqs[at]} {row.response_time:.3f}" if numbered else ""
        anchor = Anchor(run, series, answers[at], marker, row.onset, at, len(rows), *gaps_s[at : at + 2])
        found.append((_digest([run, series, answers[at], marker or f"{sequence} {at}"]), anchor))
    return found


def find_again(old_id: str, old: Anchor, series: dict[str, Anchor]) -> str | None:
    """Return the id that an item has now, or None unless it is certain."""
    if same := series.get(old_id):
        gaps = [
            _near(then, now) for then, now in zip(old[-2:], same[-2:], strict=True) if None not in (then, now)
        ]
        if old.marker:
            return old_id if not old.marker.endswith("nan") or any(gaps) or not gaps else None
        return old_id if all(gaps) else None
    for new_id, new in series.items():
        if new.answer != old.answer or (new.marker and old.marker):
            continue
        if _near(old.before_s, new.before_s) and _near(old.after_s, new.after_s):
            if (new.position, new.length) == (old.position, old.length) and _near(old.onset_s, new.onset_s):
                return new_id
            # Evenly spaced probes cannot be told apart by their spacing.
            own = [gap for gap in (old.before_s, old.after_s) if gap is not None]
            if any(sum(_near(gap, each.after_s) for each in series.values()) == 1 for gap in own):
                return new_id
    return None


def _near(first_s: float | None, second_s: float | None) -> bool:
    if first_s is None or second_s is None:
        return first_s is second_s
    # Room for another sampling rate, or another correction of the clocks.
    return math.isclose(first_s, second_s, rel_tol=2e-4, abs_tol=0.05)


def _digest(parts: Sequence[str]) -> str:
    # The letter keeps a spreadsheet from reading an id as a number.
    return "p" + hashlib.sha256("\t".join(parts).encode()).hexdigest()[:14]
