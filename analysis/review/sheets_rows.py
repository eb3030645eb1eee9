"""Work out what a rater changed in one row of a sheet, between its export and the present state."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ...data_schema.errors import OfftaskError, did_you_mean
from ...data_schema.events import plain
from ...data_schema.text import UNDECODED
from .config import ReviewConfig
from .decisions import checked_value
from .items import Item
from .sheets_format import STATUSES, Key, decision_cells, decision_digest, digest, same_text, shown
from .trail import Change, Decision, Trail

_ACTIONS = {"confirmed": "confirm", "corrected": "correct", "excluded": "exclude", "coded": "code"}
_STALE = "was changed in the page after this sheet was exported, and stays {}."


@dataclass
class RowEdits:
    """The changes that a row asks for, each with its before and after in words, and what is passed over."""

    changes: list[tuple[Change, str, str]] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)


def row_edits(
    cells: Mapping[str, str], key: Key, item: Item, now: Decision, trail: Trail, config: ReviewConfig
) -> RowEdits:
    """Return a row's edits, or raise what is wrong with it."""
    edits = RowEdits()
    if (wanted := _edited_decision(cells, key, item, now, config)) is not None:
        status, value, reason = wanted
        present = decision_cells(now)
        if decision_digest(present) != key.decision and _last_set_in_page(trail, item, of_note=False):
            edits.ignored.append("The decision " + _STALE.format(_in_words(present)))
        else:
            change = Change(item, _ACTIONS.get(status, "clear"), value or reason, source="sheet")
            edits.changes.append((change, _in_words(present), _in_words(wanted)))
    note = shown(cells["note"])
    if digest(note) != key.note and not same_text(note, now.note):
        if digest(now.note) != key.note and _last_set_in_page(trail, item, of_note=True):
            edits.ignored.append("The note " + _STALE.format(f"'{now.note}'"))
        else:
            change = Change(item, "note", note, source="sheet")
            edits.changes.append((change, _note_in_words(now.note), _note_in_words(note)))
    if "answer" in cells and not _same_value(cells["answer"], item.answer):
        cause = f"The participant's answer is '{item.answer}', and the sheet has '{cells['answer']}'."
        remedy = "To correct it, put the right answer under value."
        if any(change.action == "confirm" for change, _, _ in edits.changes):
            raise OfftaskError(f"{cause} It is unclear which one is confirmed.", f"Put it back. {remedy}")
        edits.ignored.append(f"{cause} That column is never imported. {remedy}")
    for change, _, _ in edits.changes:
        if UNDECODED in change.value:
            raise OfftaskError("Some letters were lost in saving.", "Save the sheet as xlsx or as CSV UTF-8.")
        if f":{key.rater}:" in change.value:
            raise OfftaskError("The cell has swallowed the rows below it.", "Close its quotation mark.")
        checked_value(change, config, [])
    return edits


def _edited_decision(
    cells: Mapping[str, str], key: Key, item: Item, now: Decision, config: ReviewConfig
) -> tuple[str, str, str] | None:
    """Return the decision, value and reason, unless they are as exported or as they stand."""
    present = decision_cells(now)
    status = plain(cells["decision"])
    status = next((name for name, action in _ACTIONS.items() if status == action), status)
    value = _spelled(cells["value"], [present[1], *item.options, *(each.name for each in config.categories)])
    value = next((option for option, label in item.options.items() if _is_label(value, label, item)), value)
    reason = _spelled(cells["reason"], [present[2], *config.reasons])
    known = (key.decision, decision_digest(present))
    if decision_digest((status, value, reason)) in known:
        return None
    if status and status not in STATUSES:
        raise OfftaskError(f"'{cells['decision']}' is not a decision.", did_you_mean(status, STATUSES))
    if not status and (value or reason):
        if any(decision_digest((name, value, reason)) == key.decision for name in STATUSES):
            remedy = "To take the decision back, empty its value and reason too."
            raise OfftaskError(f"The decision is empty, but '{value or reason}' is still there.", remedy)
        status = "excluded" if reason else "coded" if item.is_text else "corrected"
    # What is left over from the decision before need not be emptied by hand.
    takes_value = status in ("corrected", "coded")
    value = "" if not takes_value and value == present[1] else value
    reason = "" if status != "excluded" and reason == present[2] else reason
    for column, cell, needed in (("value", value, takes_value), ("reason", reason, status == "excluded")):
        if needed and not cell:
            raise OfftaskError(f"The decision '{status}' needs a {column}.", f"Choose one under {column}.")
        if cell and not needed:
            cause = f"The decision '{status}' takes no {column}, but there is '{cell}'."
            raise OfftaskError(cause, "Empty that cell, or change the decision.")
    return None if decision_digest((status, value, reason)) in known else (status, value, reason)


def _same_value(cell: str, text: str) -> bool:
    return plain(cell) == plain(text) or same_text(cell, text)


def _spelled(cell: str, choices: Iterable[str]) -> str:
    """Return the choice that a cell means, as 5.0 means 5."""
    same = [choice for choice in choices if _same_value(cell, choice)]
    return cell if cell in same or not same else same[0]


def _is_label(cell: str, label: str, item: Item) -> bool:
    """Tell whether a cell names one option by its wording."""
    unique = list(item.options.values()).count(label) == 1
    return bool(cell) and cell not in item.options and unique and plain(cell) == plain(label)


def _last_set_in_page(trail: Trail, item: Item, of_note: bool) -> bool:
    """A sheet may revise what a sheet brought in, so that a rater can import one file again and again."""
    actions = ("undo", "note") if of_note else ("undo", "clear", *_ACTIONS.values())
    entries = [entry for entry in trail.history(item.id) if entry.action in actions]
    return not entries or entries[-1].source != "sheet" or entries[-1].action == "undo"


def _in_words(cells: tuple[str, str, str]) -> str:
    status, value, reason = cells
    return f"{status}: {value or reason}" if value or reason else status or "undecided"


def _note_in_words(note: str) -> str:
    return f"note: {note}" if note else "no note"
