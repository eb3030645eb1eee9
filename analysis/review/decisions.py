"""What a rater can do to an item, and where that leaves it."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from ...data_schema.errors import OfftaskError, did_you_mean
from ...data_schema.events import plain
from .config import EXCLUDED, ReviewConfig
from .items import Item, number

ACTIONS = ("confirm", "correct", "exclude", "code", "note", "bad_channel", "good_channel", "clear", "settle")
_STATUS = {"confirm": "confirmed", "correct": "corrected", "code": "coded"}
_LONGEST_TEXT = 5000


@dataclass(frozen=True)
class Change:
    """`value` is the answer, reason, category, note or channel. To settle on exclusion, it is `EXCLUDED`."""

    item: Item
    action: str
    value: str = ""
    source: str = "page"


@dataclass(frozen=True)
class Decision:
    """`status` is empty, confirmed, corrected, excluded or coded. `value` is the answer that then holds."""

    status: str = ""
    value: str = ""
    reason: str = ""
    note: str = ""

    @property
    def label(self) -> str:
        """What raters agree or disagree on. Reasons and notes are no part of it."""
        return EXCLUDED if self.status == "excluded" else self.value

    def after(self, action: str, value: str) -> "Decision":
        if action == "note":
            return replace(self, note=value)
        if action == "exclude":
            return Decision("excluded", reason=value, note=self.note)
        if action == "clear":
            return Decision(note=self.note)
        return Decision(_STATUS[action], value, note=self.note) if action in _STATUS else self


def own_label(item: Item) -> str:
    """Return the label of a confirmation. That of free text is empty, so it never passes for a category."""
    return "" if item.is_text else plain(item.answer)


def checked_value(change: Change, config: ReviewConfig, labels: Collection[str] = ()) -> str:
    """Return a change's value as the log keeps it, or stop. `labels` are those that raters have given."""
    item, action, value = change.item, change.action, change.value.strip()
    if action not in ACTIONS:
        raise OfftaskError(f"There is no action '{action}'.", did_you_mean(action, ACTIONS))
    if len(value) > _LONGEST_TEXT:
        raise OfftaskError("The text is too long.", f"Keep it under {_LONGEST_TEXT} characters.")
    if action in ("confirm", "clear"):
        return own_label(item) if action == "confirm" else ""
    if action == "note":
        return value
    if action == "exclude":
        if not value:
            raise OfftaskError("An exclusion needs a reason.", f"Such as: {', '.join(config.reasons)}.")
        return next((each for each in config.reasons if plain(each) == plain(value)), " ".join(value.split()))
    if action in ("bad_channel", "good_channel"):
        return _channel(item, value)
    if action == "settle":
        if plain(value) in (EXCLUDED, "exclude"):
            return EXCLUDED
        if value in labels:
            return value
        action = "code" if item.is_text else "correct"
    return _category(item, value, config) if action == "code" else _answer(item, value)


def _category(item: Item, value: str, config: ReviewConfig) -> str:
    if not item.is_text:
        raise OfftaskError("Only free text can be coded.", "Confirm, correct or exclude this one.")
    if (category := config.category(value)) is None:
        remedy = did_you_mean(value, [each.name for each in config.categories])
        raise OfftaskError(f"There is no category '{value}'.", remedy)
    return category.name


def _answer(item: Item, value: str) -> str:
    if item.kind != "probe":
        raise OfftaskError("A self-caught report has no answer to correct.", "Confirm or exclude it.")
    if item.is_text:
        raise OfftaskError("Free text cannot be corrected.", "Code it, or add a note.")
    if plain(value) in item.options or (item.limits and item.limits[0] <= number(value) <= item.limits[1]):
        return plain(value)
    remedy = f"Choose from: {', '.join(item.options)}."
    if item.limits:
        low, high = item.limits
        remedy = "Give a number." if high == float("inf") else f"Give a number from {low:g} to {high:g}."
    raise OfftaskError(f"'{value}' is not an answer to '{item.question}'.", remedy)


def _channel(item: Item, value: str) -> str:
    from ..recording import open_recording

    names = open_recording(item.run).ch_names
    same = [name for name in names if name == value] or [n for n in names if n.casefold() == value.casefold()]
    if not same:
        raise OfftaskError(f"The run has no channel '{value}'.", did_you_mean(value, names))
    return str(same[0])
