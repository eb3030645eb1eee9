"""Warn, while the participant is still there, when their answers leave a class too small to analyse."""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ..analysis.probe_labels import label_by_probes
from ..analysis.recipe import load_recipe
from ..analysis.runs import find_runs
from ..analysis.trials import Labelled, class_sizes, counted
from ..data_schema.atomic import write_json
from ..data_schema.errors import OfftaskError
from ..data_schema.events import marker_rows
from ..data_schema.markers import read_journal
from ..data_schema.study import RunId
from ..data_schema.tables import write_tsv
from .provenance import JOURNAL

#: Jin et al. (2019) asked this of each class, and lost 12 of their 30 participants to it.
MIN_TRIALS = 30
#: Fewer cannot give a fold both classes on both sides.
MIN_GROUPS = 3


def short_classes(study: Path, runs: list[RunId], last_session: bool) -> list[str]:
    """Return a sentence for each task of `runs` in which a class is short, counting all sessions so far.

    The journals are read, since a recording that another program made is not yet in the study.
    """
    # A task without a question about attention has no classes, and no session may fail over this.
    with suppress(OfftaskError, OSError), TemporaryDirectory() as folder:
        for task in {run.task for run in runs}:
            for journal in (study / "sourcedata" / runs[0].folder.parts[0]).rglob(
                f"*_task-{task}_*{JOURNAL}"
            ):
                _write_events(journal, Path(folder, journal.parent.relative_to(study / "sourcedata"), "eeg"))
        labelled = label_by_probes(Path(folder), find_runs(Path(folder)), load_recipe("default"))
        return [note for each in labelled if (note := _note(each, last_session))]
    return []


def _write_events(journal: Path, folder: Path) -> None:
    if rows := marker_rows(read_journal(journal)):
        stem, events = journal.name.removesuffix(JOURNAL), pd.DataFrame(rows, dtype=object)
        write_tsv(folder / f"{stem}_events.tsv", events.assign(onset=events["onset"] - rows[0]["onset"]))
        write_json(folder / f"{stem}_eeg.json", {})


def _note(labelled: Labelled, last_session: bool) -> str:
    if not labelled.rule:
        return ""
    n_groups, n_trials = class_sizes(labelled.trials)
    if n_trials.min() >= MIN_TRIALS and n_groups.min() >= MIN_GROUPS:
        return ""
    sizes = "; ".join(
        f"{state.replace('_', ' ')}: {counted(groups, labelled.unit)}, {counted(count, 'trial')}"
        for state, groups, count in zip(labelled.states, n_groups, n_trials, strict=True)
    )
    return (
        f"A class is short for {labelled.participant_id} in {labelled.task} ({sizes}). Each should have "
        f"{MIN_GROUPS} {labelled.unit}s and {MIN_TRIALS} trials, and cleaning will take some. "
        + ("Consider one more session." if last_session else "The sessions to come may make up for it.")
    )
