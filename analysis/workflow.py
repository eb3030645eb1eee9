"""`label` and `analyze`: from a BIDS study to a folder of results."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from ..data_schema.atomic import write_text
from ..data_schema.errors import OfftaskError, check_jobs
from ..data_schema.event_map import load_event_map
from ..data_schema.tables import write_tsv
from .cache import caching
from .contrast_labels import label_by_contrast
from .events import events_and_notes
from .execution import opened_cache, run_method
from .plugins import plugin
from .probe_labels import label_by_probes
from .recipe import Changes, Recipe, load_recipe, parse_changes
from .results import Labels, Results
from .results_folder import results_folder
from .review.applying import describe_changes, with_review
from .review.log import raters
from .runs import find_runs, without_backups
from .trials import Labelled


def label(
    study: str | PathLike[str],
    recipe: str | Path = "default",
    *,
    settings: Changes | None = None,
    events: str | PathLike[str] | None = None,
) -> Labels:
    """Label the trials before each probe, and write them to ``derivatives/offtask-labels-<recipe>``.

    Parameters
    ----------
    study, recipe, settings, events
        As for `analyze`.

    Returns
    -------
    Labels
        With the `folder`, and the tables `trials` and `probes`.
    """
    study, chosen = Path(study), load_recipe(recipe, settings)
    labelled, notes = labelled_study(study, chosen, None, events)
    target = study / "derivatives" / f"offtask-labels-{_folder_name(chosen, settings)}"
    labels = Labels(target, labelled, notes=notes, review=_review_line(study, chosen, labelled))
    with results_folder(labels.folder, study, "label", labels.simulated) as folder:
        _write_labels(folder, labels, chosen)
    return labels


def analyze(
    study: str | PathLike[str],
    recipe: str | Path = "default",
    *,
    out: str | PathLike[str] | None = None,
    contrast: str | None = None,
    settings: Changes | None = None,
    subjects: Sequence[str | int] | None = None,
    events: str | PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    cache: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Label, clean, train and score each participant, and write the results and their report.

    Parameters
    ----------
    study
        The folder of a BIDS study.
    recipe
        A shipped recipe's name, or a TOML file.
    out
        The results folder; by default ``derivatives/offtask-<recipe>`` in the study.
    contrast
        ``"COLUMN=A,B"`` to classify values of an events column, or of ``task``, instead of probe labels.
    settings
        Changes to the recipe, as ``{"labels.question": "focus"}`` or ``["labels.question=focus"]``.
        ``{"review": False}`` ignores the raters' review, and adds ``-no-review`` to the default folder.
    subjects
        The participants to analyse; by default all.
    events
        An event map for a study with codes of its own. The study is not changed.
    jobs
        How many participants to work on at once, or -1 for one per core. The numbers do not depend on it.
    scheduler
        The address of a Dask scheduler, whose workers then take the participants in place of `jobs`.
        They need the same offtask, and must see the study and the cache under the same paths.
    cache
        Whether to reuse, and keep, the stages of earlier analyses. The numbers do not depend on it.
    progress
        Called with the number of participants done, and of all.

    Returns
    -------
    Results
        With the `folder`, the `report`'s path, and the tables `scores` and `excluded`.
    """
    from .report import render_report

    check_jobs(jobs)
    if scheduler is not None and jobs != 1:
        cause = "--jobs does not go with --scheduler, whose workers set how much runs at once."
        raise OfftaskError(cause, "Leave one of them out.")
    study = Path(study)
    changes = parse_changes(settings) | ({} if contrast is None else {"contrast": contrast})
    chosen = load_recipe(recipe, changes)
    labelled, notes = labelled_study(study, chosen, subjects, events)
    target = study / "derivatives" / f"offtask-{_folder_name(chosen, changes)}" if out is None else Path(out)
    review = _review_line(study, chosen, labelled)
    # Entered before the long work, so that a folder that cannot be written shows at once.
    simulated = any(each.simulated for each in labelled)
    with (
        results_folder(target, study, "analyze", simulated) as folder,
        # Other machines do not see this one's temporary folder.
        opened_cache(study, cache, scratch=folder if scheduler else None) as store,
    ):
        outcomes, group, computed = run_method(labelled, chosen, study, store, jobs, progress, scheduler)
        results = Results(
            target, labelled, study, chosen, outcomes, group, computed, notes=notes, review=review
        )
        _write_results(folder, results)
        with caching(store):
            write_text(folder / results.report.name, render_report(results))
    return results


def labelled_study(
    study: Path, recipe: Recipe, subjects: Sequence[str | int] | None, events: str | PathLike[str] | None
) -> tuple[list[Labelled], list[str]]:
    """Return each participant's labelled trials in each task, and what the user should be told."""
    by = label_by_probes if recipe.contrast is None else label_by_contrast
    by = getattr(plugin("methods", recipe.method), "label", by)
    meg = getattr(plugin("methods", recipe.method), "READS_MEG", False)
    participants, notes = find_runs(study, subjects, meg), list[str]()
    if not recipe.use_backups:
        participants, notes = without_backups(participants)
    if events is not None:
        event_map = load_event_map(events)
        for name, runs in participants.items():
            participants[name] = [replace(run, event_map=event_map) for run in runs]
        read = {run: events_and_notes(run) for runs in participants.values() for run in runs}
        if not any("event_code" in table for table, _ in read.values()):
            cause = f"None of the map's codes is in the study's column '{event_map.column}'."
            raise OfftaskError(cause, 'Check the codes, or name their column: column = "value".', events)
        notes += [f"{run.stem.name}: {note}" for run, (_, own) in read.items() for note in own]
    if recipe.review:
        participants, unused = with_review(study, participants, everyone=not subjects)
        notes += unused
    return by(study, participants, recipe), notes


def _folder_name(recipe: Recipe, changes: Changes | None) -> str:
    """Keep results without the review beside those with it, since they are made to be compared."""
    return recipe.name + ("-no-review" if "review" in parse_changes(changes) and not recipe.review else "")


def _review_line(study: Path, recipe: Recipe, labelled: list[Labelled]) -> str:
    if not raters(study):
        return ""
    if not recipe.review:
        return "The review was ignored."
    changes = describe_changes([run for each in labelled for run in each.runs])
    return changes or "The review changed no label."


def _write_labels(folder: Path, labels: Labels, recipe: Recipe) -> None:
    write_text(folder / "recipe.toml", recipe.to_toml())
    if event_map := next((run.event_map for each in labels.labelled for run in each.runs), None):
        write_text(folder / "event_map.toml", event_map.to_toml())
    write_tsv(folder / "labels.tsv", labels.trials)
    if recipe.contrast is None:
        write_tsv(folder / "probes.tsv", labels.probes)


def _write_results(folder: Path, results: Results) -> None:
    _write_labels(folder, results, results.recipe)
    write_tsv(folder / "scores.tsv", results.scores)
    write_tsv(folder / "excluded.tsv", results.excluded)
    if results.methods:
        write_text(folder / "methods.txt", results.methods + "\n")
    for name, table in results.tables.items():
        write_tsv(folder / f"{name}.tsv", table)
    for files in (*(each.files for each in results.outcomes), results.group.files):
        for name, content in files.items():
            write_text(folder / name, content)
    for outcome in results.outcomes:
        if outcome.model:
            task = re.sub(r"[^\w+]", "", outcome.labelled.task)
            path = folder / "models" / f"{outcome.labelled.participant_id}_task-{task}_model.skops"
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(outcome.model)
