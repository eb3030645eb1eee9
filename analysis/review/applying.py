"""Lay the settled review over the runs that an analysis reads."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..runs import Edit, Run
from ..trials import counted
from .config import ReviewConfig, load_config
from .decisions import own_label
from .items import Item, items_of
from .log import raters
from .trail import Trail
from .verdicts import Verdict, verdicts_of

#: Starts every note of this module, by which the report knows them.
NOTE = "Review: "


def with_review(
    study: Path, participants: dict[str, list[Run]], everyone: bool
) -> tuple[dict[str, list[Run]], list[str]]:
    """Return the runs with their edits and bad channels, and notes on what could not be used."""
    if not (names := raters(study)):
        return participants, []
    runs, config = [run for own in participants.values() for run in own], load_config(study)
    items = items_of(runs, config)
    trails = [Trail(study, name, items) for name in names]
    verdicts = verdicts_of(trails)
    edits: dict[Run, list[Edit]] = {run: [] for run in runs}
    for item in items:
        if item.id in verdicts and (edit := _edit(item, verdicts[item.id], config)):
            edits[item.run].append(edit)

    def reviewed(run: Run) -> Run:
        bad = {channel for trail in trails for channel in trail.bad_channels(run)}
        return replace(run, edits=tuple(edits[run]), bad_channels=tuple(sorted(bad)))

    notes = [NOTE + note for trail in trails for note in _notes(trail, runs, everyone)]
    return {who: [reviewed(run) for run in own] for who, own in participants.items()}, notes


def change_counts(runs: Sequence[Run]) -> dict[str, int]:
    """Return how many changes of each kind the review has made to some runs."""
    runs = list(dict.fromkeys(runs))
    counts = Counter(edit.change for run in runs for edit in run.edits)
    kinds = {change: counts[change] for change in ("corrected", "coded", "excluded", "unsettled")}
    return kinds | {"bad channels": sum(len(run.bad_channels) for run in runs)}


def describe_changes(runs: Sequence[Run]) -> str:
    """Return a sentence on what the review changed, or nothing if it changed nothing."""
    counts = change_counts(runs)
    channels = counts.pop("bad channels")
    parts = []
    if total := sum(counts.values()):
        kinds = ", ".join(f"{count} {change}" for change, count in counts.items() if count)
        left_out = " and left out" if counts["unsettled"] else ""
        parts.append(f"changed {counted(total, 'label')} ({kinds}{left_out})")
    if channels:
        parts.append(f"marked {counted(channels, 'channel')} bad")
    return f"The review {' and '.join(parts)}." if parts else ""


def _edit(item: Item, verdict: Verdict, config: ReviewConfig) -> Edit | None:
    # A probe's edit is matched by question too, since one mapped row can hold several.
    at = (item.line, item.question if item.kind == "probe" else "")
    if verdict.status == "unsettled":
        return Edit(*at, "unsettled", left_out="raters disagree")
    if verdict.excluded:
        return Edit(*at, "excluded", left_out=f"excluded in review{verdict.reason and ', '}{verdict.reason}")
    if not verdict.value or verdict.value == own_label(item):
        return None
    coded = any(each.status == "coded" for each in verdict.decisions.values())
    if not coded and not item.is_text:
        return Edit(*at, "corrected", verdict.value)
    if (category := config.category(verdict.value)) is None:
        return Edit(*at, "coded", verdict.value, f"the category '{verdict.value}' is no longer listed")
    return Edit(*at, "coded", category.name, state=category.means or "")


def _notes(trail: Trail, runs: list[Run], everyone: bool) -> list[str]:
    names, people = {run.name for run in runs}, {run.participant_id for run in runs}

    def concerns_us(run: str) -> bool:
        stem = trail.study / run
        gone = not stem.parent.is_dir() or not any(
            path.name.rpartition("_")[0] == stem.name for path in stem.parent.iterdir()
        )
        return run in names or (gone and (everyone or run.split("/")[0] in people))

    notes = []
    orphans = Counter(anchor.run for anchor in trail.orphans())
    if orphans := Counter({run: count for run, count in orphans.items() if concerns_us(run)}):
        where = ", ".join(run.rpartition("/")[2] for run in orphans)
        notes.append(
            f"left unused: {counted(orphans.total(), 'decision')} by {trail.rater} whose probe is no longer "
            f"found in {where}. Review those runs again."
        )
    if torn := trail.torn_lines():
        lines = f"line{'s' * (len(torn) > 1)} {', '.join(map(str, torn))}"
        notes.append(f"skipped as cut short or damaged: {lines} of {trail.path.name}.")
    return notes
