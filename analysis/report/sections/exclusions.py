"""What was left out, and why."""

from collections.abc import Iterator

from ...outcome import Outcome
from ...results import Results
from ..blocks import Block, Cell, Table, Text
from ..plots import by_task

TITLE = "What was excluded"
ORDER = 70


def blocks(results: Results) -> Iterator[Block]:
    for prefix, outcomes in by_task(results):
        if prefix:
            yield Text(prefix)
        rows = [
            [each.labelled.participant_id, _probes(each), _trials(each), _channels(each)] for each in outcomes
        ]
        asked = "Episodes" if outcomes[0].labelled.unit == "episode" else "Probes"
        header = ["Participant", f"{asked} left out", "Labelled trials rejected", "Channels dropped"]
        shown = [0, 2, 3] if results.recipe.contrast else [0, 1, 2, 3]
        yield Table([header[i] for i in shown], [[row[i] for i in shown] for row in rows])  # type: ignore[misc]
        for each in outcomes:
            if each.reason:
                yield Text(f"{each.labelled.participant_id} has no score. {each.reason}", "note")


def _share(counts: dict[str, int], total: int) -> Cell:
    reasons = "; ".join(f"{reason}: {count}" for reason, count in counts.items())
    return Cell(f"{sum(counts.values())} of {total}", note=reasons and f"({reasons})")


def _probes(outcome: Outcome) -> Cell:
    reasons = outcome.labelled.probes["left_out"]
    return _share(reasons[reasons != ""].value_counts().to_dict(), len(reasons))


def _trials(outcome: Outcome) -> Cell:
    record = outcome.extras.get("cleaning")
    return _share(outcome.dropped_trials, record.n_trials if record else len(outcome.labelled.trials))


def _channels(outcome: Outcome) -> Cell:
    names: dict[str, list[str]] = {}
    for name, reason in outcome.dropped_channels.items():
        names.setdefault(reason, []).append(name)
    reasons = "; ".join(f"{reason}: {', '.join(own)}" for reason, own in names.items())
    return Cell(str(len(outcome.dropped_channels)), note=reasons and f"({reasons})")
