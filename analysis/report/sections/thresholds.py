"""What a closed loop's threshold would have caught among the held-out windows."""

from collections.abc import Iterator

from ...results import Results
from ..blocks import Block, Cell, Table, Text
from ..plots import by_task, state_names

TITLE = "Choosing a threshold"
ORDER = 12
METHODS = ("live",)
_THRESHOLDS = (0.0, 0.5, 0.6, 0.7, 0.8, 0.9)


def blocks(results: Results) -> Iterator[Block]:
    for prefix, outcomes in by_task(results):
        rows = []
        for each in outcomes:
            if (held_out := each.predictions) is not None:
                above = [held_out["label"][held_out["probability"] >= limit] for limit in _THRESHOLDS]
                cells = [Cell(f"{y.mean():.0%}", note=f"of {len(y)}") if len(y) else Cell("–") for y in above]
                rows.append([Cell(each.labelled.participant_id), *cells])
        if rows:
            yield Text(
                f"{prefix}The share of “{state_names(outcomes)[1]}” among the held-out windows whose "
                "probability reached a threshold. The probabilities were scaled on these same windows, and a "
                "new session brings new electrode contact, so expect less."
            )
            yield Table(["Participant", "All windows", *(f"From {at:g}" for at in _THRESHOLDS[1:])], rows)
