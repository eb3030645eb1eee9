"""What the raters' review changed."""

from collections.abc import Iterator

from ...results import Results
from ...review.applying import NOTE, change_counts
from ...runs import Run
from ..blocks import Block, Table, Text

TITLE = "The review"
ORDER = 69


def blocks(results: Results) -> Iterator[Block]:
    if results.review:
        yield Text(results.review)
    runs: dict[str, list[Run]] = {}
    for each in results.labelled:
        runs.setdefault(each.participant_id, []).extend(each.runs)
    changed = {who: counts for who, own in runs.items() if any((counts := change_counts(own)).values())}
    if changed:
        header = ["Participant", *(name.capitalize() for name in change_counts([]))]
        yield Table(header, [[who, *map(str, counts.values())] for who, counts in changed.items()])
    for note in results.notes:
        if note.startswith(NOTE):
            yield Text(note, "note")
