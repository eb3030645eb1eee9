"""What all the raters together make of each item."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .config import EXCLUDED
from .decisions import Decision
from .items import Item
from .trail import Entry, Trail, raters


@dataclass(frozen=True)
class Verdict:
    """`status` is single, agreed, settled or unsettled. `value` is the final label, if there is one."""

    status: str
    #: An answer, a category or `EXCLUDED`. Empty for a confirmed lapse or text, and while unsettled.
    value: str
    decisions: dict[str, Decision]
    settled_by: str = ""
    #: Whether it was settled once, and a rater has decided otherwise since.
    stale: bool = False

    @property
    def excluded(self) -> bool:
        return self.value == EXCLUDED

    @property
    def reason(self) -> str:
        """The raters' reasons for excluding it."""
        return ", ".join(sorted({each.reason for each in self.decisions.values()} - {""}))


def settled(study: Path, items: Sequence[Item]) -> dict[str, Verdict]:
    """Return the verdict on every item that any rater has decided on."""
    return verdicts_of([Trail(study, name, items) for name in raters(study)])


def verdicts_of(trails: Sequence[Trail]) -> dict[str, Verdict]:
    """Return what `settled` does, from trails that are open already."""
    decisions: dict[str, dict[str, Decision]] = {}
    settlings: dict[str, list[Entry]] = {}
    for trail in trails:
        for item, decision in trail.state().items():
            if decision.status:
                decisions.setdefault(item, {})[trail.rater] = decision
        for item, entry in trail.settlings().items():
            settlings.setdefault(item, []).append(entry)
    return {item: _verdict(own, settlings.get(item, [])) for item, own in decisions.items()}


def _verdict(decisions: dict[str, Decision], settlings: list[Entry]) -> Verdict:
    labels = {rater: decision.label for rater, decision in decisions.items()}
    if len(set(labels.values())) == 1:
        return Verdict("agreed" if len(labels) > 1 else "single", next(iter(labels.values())), decisions)
    # A rater who comes later, and sides with the settling, does not reopen it.
    holding = [each for each in settlings if labels == dict.fromkeys(labels, each.value) | each.basis]
    if not holding:
        return Verdict("unsettled", "", decisions, stale=bool(settlings))
    last = max(holding, key=lambda each: each.time)
    return Verdict("settled", last.value, decisions, last.rater)
