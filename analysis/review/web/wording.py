"""Items and decisions in the words of the page."""

from ....data_schema.events import plain
from ..config import EXCLUDED, ReviewConfig
from ..decisions import Decision
from ..items import Item


def place(item: Item) -> dict[str, str | float]:
    """Return what tells a rater which item this is."""
    _, _, run = item.run.stem.name.partition("_")
    return {
        "id": item.id,
        "who": item.run.participant_id,
        "run": run.removeprefix("task-").replace("_task-", " ").replace("_", " "),
        "onset_s": item.onset_s,
        "question": item.question,
    }


def labelled(item: Item, value: str) -> str:
    """Return an answer with the wording of its option, if that has any."""
    label = item.options.get(plain(value))
    return f"{value}: {label}" if label else value


def choices(item: Item, config: ReviewConfig) -> list[dict[str, str]]:
    """Return the categories of free text, or the options of another question."""
    values = [each.name for each in config.categories] if item.is_text else item.options
    return [{"value": value, "label": labelled(item, value)} for value in values]


def settling_choices(item: Item, given: list[str], config: ReviewConfig) -> list[dict[str, str]]:
    """Return all that a disagreement can be settled on, given the raters' labels."""
    offered = choices(item, config)
    others = sorted(set(given) - {each["value"] for each in offered} - {EXCLUDED})
    return offered + [{"value": value, "label": value or "keep it as it is"} for value in others]


def decided(decision: Decision) -> str:
    """Return a decision in a few words, or ``""`` if there is none."""
    details = {
        "corrected": f" to {decision.value}",
        "coded": f" as {decision.value}",
        "excluded": f": {decision.reason}",
    }
    return decision.status + details.get(decision.status, "")
