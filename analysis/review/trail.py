"""One rater's decisions, as their log has them. A trail shows nothing of any other rater."""

import secrets
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from ...data_schema.errors import OfftaskError
from ..runs import Run
from .config import load_config
from .decisions import ACTIONS, Change, Decision, checked_value
from .identity import Anchor, find_again
from .items import Item, load_items
from .log import Log, checked_name, raters, review_folder

__all__ = ["ACTIONS", "Change", "Decision", "Entry", "Trail", "raters", "review_folder"]


@dataclass(frozen=True)
class Entry:
    """One change in a log. `time` is ISO 8601 in UTC, and `before` says in words what held until then."""

    rater: str
    time: str
    action: str
    value: str
    before: str
    source: str
    #: Of a settling: each rater's label at the time.
    basis: dict[str, str] = field(default_factory=dict)


@dataclass
class _Replay:
    """Where a log's changes lead, by item id. Channels are by the name of their run."""

    decisions: dict[str, Decision] = field(default_factory=dict)
    settlings: dict[str, Entry] = field(default_factory=dict)
    channels: dict[str, set[str]] = field(default_factory=dict)

    def apply(self, item: str, run: str, entry: Entry) -> None:
        if entry.action == "settle":
            self.settlings[item] = entry
        elif entry.action == "bad_channel":
            self.channels[run] = self.channels.get(run, set()) | {entry.value}
        elif entry.action == "good_channel":
            self.channels[run] = self.channels.get(run, set()) - {entry.value}
        else:
            self.decisions[item] = self.decisions.get(item, Decision()).after(entry.action, entry.value)
            if self.decisions[item] == Decision():
                del self.decisions[item]

    def describe(self, item: str, anchor: Anchor, action: str, value: str) -> str:
        """Say what holds now of the thing that an action would change."""
        decision = self.decisions.get(item, Decision())
        if action.endswith("_channel"):
            return "bad" if value in self.channels.get(anchor.run, ()) else "good"
        if action == "settle":
            return self.settlings[item].value if item in self.settlings else "unsettled"
        if action == "note":
            return decision.note
        return f"{decision.status} {decision.value or decision.reason}".strip() or anchor.answer

    def copy(self) -> "_Replay":
        return _Replay(dict(self.decisions), dict(self.settlings), dict(self.channels))


class Trail:
    """Reads and extends a rater's log. Pass the study's `items` if they are loaded already."""

    def __init__(self, study: Path, rater: str, items: Sequence[Item] | None = None) -> None:
        self.study, self.rater = Path(study), checked_name(study, rater)
        self._log = Log(review_folder(study) / f"{self.rater}.jsonl")
        self._items, self._guard = items, threading.RLock()
        self._start_over()
        self._log.refresh()

    @property
    def path(self) -> Path:
        return self._log.path

    def state(self) -> dict[str, Decision]:
        """Return the decision on each item that has one, or a note."""
        return self._current().decisions

    def settlings(self) -> dict[str, Entry]:
        """Return this rater's latest settling of each item, whether or not it still holds."""
        return self._current().settlings

    def bad_channels(self, run: Run) -> set[str]:
        return set(self._current().channels.get(run.name, ()))

    def history(self, item: str) -> list[Entry]:
        """Return all that was done to an item, oldest first. What was undone is followed by an ``undo``."""
        with self._guard:
            self._current()
            return list(self._history.get(item, ()))

    def orphans(self) -> list[Anchor]:
        """Return what is known of the items that were decided on and are no longer among the items."""
        with self._guard:
            self._current()
            lost = self._lost.decisions.keys() | self._lost.settlings.keys()
            lost |= {name for name, anchor in self._anchors.items() if self._lost.channels.get(anchor.run)}
            return [anchor for name, anchor in self._anchors.items() if name in lost]

    def torn_lines(self) -> list[int]:
        """Return the lines that were cut short or damaged, and do not count."""
        self._current()
        return self._log.torn

    def check(self, change: Change) -> None:
        """Stop if a change could not be recorded."""
        self._checked([change])

    def record(self, changes: Sequence[Change]) -> None:
        """Record all of the changes or none. They are on the disk when this returns."""
        if not changes:
            return
        self._checked(changes)
        with self._guard, self._log.locked():
            checked_name(self.study, self.rater)
            replay, rows = self._current(), []
            # Labels that are being settled may have changed while this waited for the lock.
            for change, (value, basis) in zip(changes, self._checked(changes), strict=True):
                item, action = change.item, change.action
                before = replay.describe(item.id, item.anchor, action, value)
                entry = Entry(self.rater, "", action, value, before, change.source, basis)
                replay.apply(item.id, item.anchor.run, entry)
                rows.append(_row(item.id, item.anchor, entry))
            self._append(rows)

    def undo(self) -> str | None:
        """Take back the last `record` that still stands. Return its first item, or None if there is none."""
        if not self.path.exists():
            return None
        with self._guard, self._log.locked():
            replay = self._current()
            for last in reversed(self._log.entries):
                if "undoes" in last or last["id"] in self._undone:
                    continue
                found = [(name, row) for row in last["changes"] if (name := self._find(row))]
                if found:
                    rows = []
                    for name, row in found:
                        now = replay.describe(name, row["anchor"], row["action"], row["value"])
                        entry = Entry(self.rater, "", "undo", row["before"], now, row["source"])
                        rows.append(_row(row["item"], row["anchor"], entry))
                    self._append(rows, undoes=last["id"])
                    return found[0][0]
        return None

    def _append(self, rows: list[dict[str, Any]], **more: str) -> None:
        time = datetime.now(UTC).isoformat(timespec="microseconds")
        head = {"id": secrets.token_hex(8), "rater": self.rater, "time": time}
        self._log.append(head | more | {"changes": rows})

    def _checked(self, changes: Sequence[Change]) -> list[tuple[str, dict[str, str]]]:
        config, states = load_config(self.study), {}
        if any(change.action == "settle" for change in changes):
            states = {name: Trail(self.study, name, self._all_items).state() for name in raters(self.study)}
        checked = []
        for change in changes:
            basis = {}
            if change.action == "settle":
                decisions = {name: state.get(change.item.id, Decision()) for name, state in states.items()}
                basis = {name: decision.label for name, decision in decisions.items() if decision.status}
                if len(set(basis.values())) < 2:
                    raise OfftaskError("The raters do not disagree on this one.", "Reload the list.")
            checked.append((checked_value(change, config, list(basis.values())), basis))
        return checked

    @cached_property
    def _all_items(self) -> Sequence[Item]:
        return load_items(self.study) if self._items is None else self._items

    @cached_property
    def _series(self) -> dict[tuple[str, str], dict[str, Anchor]]:
        series: dict[tuple[str, str], dict[str, Anchor]] = {}
        for item in self._all_items:
            series.setdefault(item.anchor[:2], {})[item.id] = item.anchor
        return series

    def _find(self, row: dict[str, Any]) -> str | None:
        anchor, series = row["anchor"], self._series.get(row["anchor"][:2], {})
        return row["item"] if series.get(row["item"]) == anchor else find_again(row["item"], anchor, series)

    def _start_over(self) -> None:
        self._replay, self._lost = _Replay(), _Replay()
        self._history: dict[str, list[Entry]] = {}
        self._anchors: dict[str, Anchor] = {}
        self._undone: set[str] = set()
        self._played: list[dict[str, Any]] = []

    def _current(self) -> _Replay:
        """Catch up with the log, which another process may have extended, and return a copy of the result."""
        with self._guard:
            self._log.refresh()
            entries = self._log.entries
            new = entries[len(self._played) :]
            if entries[: len(self._played)] != self._played or any("undoes" in each for each in new):
                self._start_over()
                new, self._undone = entries, {each["undoes"] for each in entries if "undoes" in each}
            for each in new:
                for row in each["changes"]:
                    self._play(each, row)
            self._played = entries
            return self._replay.copy()

    def _play(self, line: dict[str, Any], row: dict[str, Any]) -> None:
        action, value, before, source = (row[key] for key in ("action", "value", "before", "source"))
        entry = Entry(line["rater"], line["time"], action, value, before, source, row.get("basis", {}))
        if name := self._find(row):
            self._history.setdefault(name, []).append(entry)
        else:
            self._anchors[row["item"]] = row["anchor"]
        if action != "undo" and line["id"] not in self._undone:
            (self._replay if name else self._lost).apply(name or row["item"], row["anchor"].run, entry)


def _row(item: str, anchor: Anchor, entry: Entry) -> dict[str, Any]:
    row = {"item": item, "action": entry.action, "value": entry.value, "before": entry.before}
    basis = {"basis": entry.basis} if entry.basis else {}
    return {**row, "source": entry.source, **basis, "anchor": anchor._asdict()}
