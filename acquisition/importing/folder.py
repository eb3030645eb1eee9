"""Import a folder of recordings that LabRecorder has named."""

import filecmp
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from ...data_schema.errors import OfftaskError, check_jobs
from ...data_schema.event_map import load_event_map
from ...data_schema.study import RunId, label_identity
from ...data_schema.text import read_json
from ..lab import load_lab
from .commit import check_free, files_of_run
from .pipeline import import_recording
from .readers import is_xdf

_EXAMPLE = "sub-P001_ses-S001_task-Default_run-001_eeg.xdf"
_NAME = re.compile(
    r"sub-(?P<subject>[a-z0-9]+)(_ses-(?P<session>[a-z0-9]+))?_task-(?P<task>[a-z0-9]+)"
    r"(_acq-(?P<acq>[a-z0-9]*))?(_run-(?P<run>[0-9]+))?(_(eeg|meg))?(_(?P<old>old[0-9]+))?\.xdf(z|\.gz)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class FileOutcome:
    """What became of one file. `message` is the run's summary, or why the file was skipped or failed."""

    file: Path
    status: Literal["imported", "skipped", "failed"]
    message: str
    run: RunId | None = None
    notes: tuple[str, ...] = ()


def import_folder(
    folder: str | PathLike[str],
    study: str | PathLike[str],
    *,
    jobs: int = 1,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> list[FileOutcome]:
    """Import every XDF file in and below a folder, with the labels in its name.

    Parameters
    ----------
    folder
        Where LabRecorder saved files such as ``sub-P001_ses-S001_task-Default_run-001_eeg.xdf``.
    study
        The study's folder, which is made if need be.
    jobs
        How many files to work on at once, or -1 for one per core.
    overwrite
        Import again what is done, and replace runs that hold another recording.
    progress
        Called with the number of files done, and of all.
    options
        Further keywords of `import_recording`, for every file.

    Returns
    -------
    list of FileOutcome
        One for each file, in order of path. A file that fails does not stop the others.
    """
    folder, study = Path(folder), Path(study)
    check_jobs(jobs)
    files = _recordings(folder, study)
    # What would fail for every file is said once. This also takes back a commit that was killed.
    check_free(study, RunId("any", "any"), overwrite=True)
    options |= {"overwrite": overwrite, "lab": options.get("lab") or load_lab(study)}
    if options.get("events"):
        load_event_map(options["events"])

    named = dict(_runs(files, study))
    outcomes: list[FileOutcome] = []
    work: dict[Path, RunId] = {}
    for file in files:
        try:
            if outcome := _settled(file, named, work, study, overwrite):
                outcomes.append(outcome)
            else:
                work[file] = named[file]
        except (OfftaskError, OSError) as error:
            outcomes.append(_failure(file, named.get(file), error))
    report = progress or (lambda done, total: None)
    report(len(outcomes), len(files))
    from joblib import Parallel, delayed

    pool = Parallel(jobs if len(work) > 1 else 1, return_as="generator_unordered")
    # Workers outlive a change of the current folder.
    options |= {key: Path(options[key]).resolve() for key in ("events", "geometry") if options.get(key)}
    places = {file.absolute(): file for file in work}
    for outcome in pool(delayed(_import)(at, study.absolute(), work[places[at]], options) for at in places):
        outcomes.append(replace(outcome, file=places[outcome.file]))
        report(len(outcomes), len(files))
    return sorted(outcomes, key=lambda outcome: outcome.file)


def _recordings(folder: Path, study: Path) -> list[Path]:
    # A study that lies in the folder holds copies of what it has imported.
    inside = study.resolve() != folder.resolve() and not folder.resolve().is_relative_to(study.resolve())
    copies = study.resolve() if inside else study.resolve() / "sourcedata"
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if is_xdf(path)
        and not path.is_dir()
        and not any(part.startswith(".") or part == "replaced" for part in path.relative_to(folder).parts)
        and (folder.resolve().is_relative_to(copies) or not path.resolve().is_relative_to(copies))
    ]
    if not files:
        remedy = "Name LabRecorder's folder, or one file of another format."
        raise OfftaskError("There is no XDF file in or below this folder.", remedy, folder)
    return files


def _runs(files: list[Path], study: Path) -> Iterator[tuple[Path, RunId]]:
    """Read the labels, and settle on one spelling before two workers could each choose their own."""
    spellings: dict[tuple[str, ...], str] = {}
    for file in files:
        if not (name := _NAME.fullmatch(file.name)):
            continue
        # LabRecorder renames an earlier recording to …_old1 rather than write over it.
        acquisition = (name["acq"] or "") + (name["old"] or "").lower() or None
        run = RunId.typed(study, name["subject"], name["task"], name["session"], int(name["run"] or 1))
        subject = spellings.setdefault((label_identity(run.subject),), run.subject)
        session = run.session and spellings.setdefault((subject, label_identity(run.session)), run.session)
        yield file, replace(run, subject=subject, session=session, acquisition=acquisition)


def _settled(
    file: Path, named: dict[Path, RunId], work: dict[Path, RunId], study: Path, overwrite: bool
) -> FileOutcome | None:
    """Return the outcome of a file that is not to be imported."""
    if (run := named.get(file)) is None:
        raise OfftaskError("The name has no labels to read.", f"Name it like {_EXAMPLE}, or import it alone.")
    for other, its_run in work.items():
        # The same signal in two runs would be on both sides of a fold.
        if its_run.subject == run.subject and filecmp.cmp(file, other, shallow=False):
            return FileOutcome(file, "skipped", f"It is a copy of {other}.", run)
        if its_run.stem.lower() == run.stem.lower():
            raise OfftaskError(f"{other} is also {run.stem}.", "Give one of them another run number.")
    redone = {each.stem for each in named.values()} if overwrite else set()
    for sidecar in sorted(study.glob(f"sub-{run.subject}/**/sub-*_[em]eg.json")):
        stem = sidecar.name.rpartition("_")[0]
        # One file may hold several tasks, and be there under a name for each.
        if stem not in redone and f"_task-{run.task}_" in stem and _is_from(file, sidecar, study):
            return FileOutcome(file, "skipped", f"It is in the study as {stem}.", run)
    if not overwrite and files_of_run(study, run):
        remedy = "Give the file another run number, or add --overwrite."
        raise OfftaskError(f"The study holds another recording as {run.stem}.", remedy)
    return None


def _is_from(file: Path, sidecar: Path, study: Path) -> bool:
    sources = study / "sourcedata"
    originals = list((sources / sidecar.parents[1].relative_to(study)).glob(f"{sidecar.stem}.*"))
    if not originals and file.resolve().is_relative_to(sources.resolve()):
        # A file in sourcedata is not copied, so there is only its name to go by.
        return bool(read_json(sidecar).get("OfftaskImport", {}).get("OriginalName") == file.name)
    return any(filecmp.cmp(file, original, shallow=False) for original in originals)


def _import(file: Path, study: Path, run: RunId, options: dict[str, Any]) -> FileOutcome:
    labels = (run.subject, run.task, run.session, run.run)
    try:
        result = import_recording(file, study, *labels, acquisition=run.acquisition, **options)
    except Exception as error:
        # Another import of the same folder may have been quicker.
        if isinstance(error, OfftaskError) and error.cause.startswith("The study already holds"):
            sidecars = (path for path in files_of_run(study, run) if re.search(r"_[em]eg\.json$", path.name))
            if any(_is_from(file, sidecar, study) for sidecar in sidecars):
                return FileOutcome(file, "skipped", f"It is in the study as {run.stem}.", run)
        return _failure(file, run, error)
    notes = result.notes
    if re.search(r"_old\d+\.", file.name, re.IGNORECASE):
        notes = [f"This earlier recording is now {run.stem}. Analysis uses it like any other run.", *notes]
    return FileOutcome(file, "imported", result.summary, result.run, tuple(notes))


def _failure(file: Path, run: RunId | None, error: Exception) -> FileOutcome:
    if isinstance(error, OfftaskError):
        elsewhere = error.file if error.file and Path(error.file) != file else None
        message = str(OfftaskError(error.cause, error.remedy, elsewhere, error.place))
    else:
        message = f"{type(error).__name__}: {error}"
    return FileOutcome(file, "failed", message, run)
