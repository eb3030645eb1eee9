"""Decide what an import moves into the study, and what gives way to it."""

import filecmp
import os
import re
import shutil
from itertools import count
from pathlib import Path

from ...data_schema.errors import OfftaskError
from ...data_schema.study import RunId
from .positions import yield_to_measured
from .study_files import stage_shared_files
from .transaction import locked, move_all, recover, staging_folder

__all__ = ["check_free", "commit_run", "files_of_run", "stage_originals", "staging_folder"]

_SIGNAL_ENDINGS = (".eeg", ".vmrk", ".vhdr", ".fif", ".gz")
_OVERWRITE = "Choose another --run, or add --overwrite, which keeps the earlier original in sourcedata."


def check_free(study: Path, run: RunId, overwrite: bool) -> None:
    """Refuse a place that is no folder, or that holds the run already."""
    if study.exists() and not study.is_dir():
        raise OfftaskError("This is a file, not a study folder.", "Give --study a folder.", study)
    recover(study)
    if not overwrite and files_of_run(study, run):
        # Looked at again under the lock, since these may belong to a commit that will yet fail.
        with locked(study):
            _refuse_taken(study, run)


def _refuse_taken(study: Path, run: RunId) -> None:
    if files_of_run(study, run):
        raise OfftaskError(f"The study already holds {run.stem}.", _OVERWRITE, study)


def stage_originals(study: Path, staged: Path, run: RunId, files: list[Path], is_meg: bool) -> None:
    """Copy the recording's files into the staged sourcedata, unless they lie in the study's."""
    if files[0].resolve().is_relative_to((study / "sourcedata").resolve()):
        return
    suffix = "_meg" if is_meg else "_eeg"
    for file in files:
        # Files that refer to each other keep their names, in a folder named for the run.
        ending = "".join(file.suffixes[-2:]) if file.suffix.lower() == ".gz" else file.suffix
        alone = run.source(staged, f"{suffix}{ending.lower()}")
        target = alone if len(files) == 1 else run.source(staged, suffix) / file.name
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, target)
        _sync(target)


def _sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def commit_run(study: Path, staged: Path, run: RunId, overwrite: bool) -> list[str]:
    """Move the staged run and its originals into the study, and return notes on what gave way.

    Other staged files below `sub-…`, such as electrodes or an empty-room recording, are shared between runs:
    they are added unless the study has them.
    """
    yield_to_measured(study, staged, run)
    sources = _files(staged / "sourcedata")
    originals = [path for path in sources if path.is_relative_to(run.source(staged, "").parent)]
    run_files = sorted(files_of_run(staged, run), key=_is_header)
    others = [
        path
        for path in (*sources, *(path for folder in staged.glob("sub-*") for path in _files(folder)))
        if path not in (*originals, *run_files) and not path.name.endswith(("_scans.tsv", ".lock"))
    ]
    for path in (*originals, *run_files, *others):
        _sync(path)

    def home(path: Path) -> Path:
        return study / path.relative_to(staged)

    with locked(study):
        if RunId.typed(study, run.subject, run.task, run.session, run.run).folder != run.folder:
            cause = f"Another import has just added {run.folder.as_posix()} in another spelling."
            raise OfftaskError(cause, "Repeat this import.", study)
        if not overwrite:
            _refuse_taken(study, run)
        earlier_run = files_of_run(study, run)
        earlier_sources = _of_run(run.source(study, "").parent, run)
        had_original = any(_is_original(path) for path in earlier_sources)
        if all(_same(path, home(path)) for path in originals):
            originals, earlier_sources = [], []
        elif not had_original or all(_same(path, home(path)) for path in originals if _is_signal(path)):
            # A session's journal, protocol and markers wait for their recording.
            originals = [path for path in originals if not _same(path, home(path))]
            earlier_sources = [home(path) for path in originals if home(path).exists()]
        elif not overwrite:
            raise OfftaskError(
                f"sourcedata already holds another recording of {run.stem}.", _OVERWRITE, study
            )
        shared = stage_shared_files(study, staged, earlier_run)

        attic = run.source(study, "").parent / "replaced"
        attic = next(path for n in count(1) if not (path := attic / f"{run.stem}_{n}").exists())
        # The signal can be made again from its original; tables and sidecars may hold hand edits.
        kept = earlier_sources + [
            path
            for path in earlier_run
            if not (had_original and path.suffix in _SIGNAL_ENDINGS)
            and not _same(path, staged / path.relative_to(study))
        ]
        # A participant's row comes before their folder.
        moves = [(path, study / path.relative_to(staged / "shared")) for path in shared]
        moves += [
            (path, attic / "bids" / path.name if path in kept else staged / "dropped" / path.name)
            for path in sorted(earlier_run, key=_is_header, reverse=True)
        ]
        moves += [(path, attic / path.name) for path in earlier_sources]
        added = [path for path in sorted(others, key=_is_header) if not home(path).exists()]
        moves += [(path, home(path)) for path in (*originals, *added, *run_files)]
        move_all(study, staged, moves, shared)
    return [f"What this import replaced is kept in {attic}."] if kept else []


def _is_header(path: Path) -> bool:
    """Tell the file that readers open. It comes last and goes first, for those that skip `.bidsignore`."""
    return path.suffix == ".vhdr" or (path.suffix == ".fif" and not re.search(r"_split-(?!0*1_)", path.name))


def _is_signal(path: Path) -> bool:
    return _is_original(path) or _is_original(path.parent)


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def _of_run(folder: Path, run: RunId) -> list[Path]:
    """List what belongs to the run, also as `run-01` or in another letter case, which Windows ignores."""
    pattern = re.escape(run.stem.removesuffix(str(run.run))) + f"0*{run.run}_"
    return sorted(path for path in folder.glob("*") if re.match(pattern, path.name, re.IGNORECASE))


def files_of_run(root: Path, run: RunId) -> list[Path]:
    """List the run's BIDS files below `root`."""
    return [path for kind in ("eeg", "meg") for path in _of_run(root / run.folder / kind, run)]


def _is_original(path: Path) -> bool:
    return path.name.split(".")[0].endswith(("_eeg", "_meg"))


def _same(one: Path, other: Path) -> bool:
    return one.is_file() and other.is_file() and filecmp.cmp(one, other, shallow=False)
