"""Label every task that has self-caught lapses, whatever probes it has as well."""

from pathlib import Path

from ....data_schema.errors import OfftaskError
from ...events import read_events
from ...runs import Run
from ...trials import Labelled
from ...unprobed_labels import label_lapses, lapses
from .settings import MethodRecipe


def label(study: Path, participants: dict[str, list[Run]], recipe: MethodRecipe) -> list[Labelled]:
    """Return each participant's episodes. Someone with none is still named."""
    events = {run: read_events(run) for runs in participants.values() for run in runs}
    caught = {run.task for run, table in events.items() if len(lapses(table))}
    if not caught:
        cause = (
            "The study has no self-caught lapses: no events.tsv has a row whose trial_type is 'self_caught'."
        )
        raise OfftaskError(cause, "Say which of your codes is the press with --events MAP.", study)
    labelled = []
    for runs in participants.values():
        tasks = list(dict.fromkeys(run.task for run in runs))
        for task in [task for task in tasks if task in caught] or tasks[:1]:
            labelled.append(label_lapses({run: events[run] for run in runs if run.task == task}, recipe))
    return labelled
