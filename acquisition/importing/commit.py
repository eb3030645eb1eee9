"""Move a staged run into the study: whole or not at all, and one import at a time."""

import filecmp
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from ...data_schema.errors import OfftaskError
from ...data_schema.study import RunId
from .study_files import stage_shared_files

_LOCK = ".offtask.lock"
_LOCK_WAIT_S = 120
_SIGNAL_ENDINGS = (".eeg", ".vmrk", ".vhdr")
_OVERWRITE = "Choose another --run, or add --overwrite, which keeps the earlier original in sourcedata."


@contextmanager
def staging_folder(study: Path) -> Iterator[Path]:
    """Yield a hidden folder on the study's disk. If the block fails, no new folder is left behind."""
    created = [folder for folder in (study, *study.parents) if not folder.exists()]
    staged = study / f".import-{secrets.token_hex(4)}"
    staged.mkdir(parents=True)
    try:
        yield staged
    finally:
        shutil.rmtree(staged, ignore_errors=True)
        with suppress(OSError):
            if created and [path.name for path in study.iterdir()] == [_LOCK]:
                (study / _LOCK).unlink()
            for folder in created:
                folder.rmdir()


def check_free(study: Path, run: RunId, overwrite: bool) -> None:
    """Refuse a place that is no folder, or that holds the run already."""
    if study.exists() and not study.is_dir():
        raise OfftaskError("This is a file, not a study folder.", "Give --study a folder.", study)
    if not overwrite and _run_files(study, run):
        raise OfftaskError(f"The study already holds {run.stem}.", _OVERWRITE, study)


def stage_originals(study: Path, staged: Path, run: RunId, files: list[Path]) -> None:
    """Copy the recording's files into the staged sourcedata, unless they lie in the study's."""
    if files[0].resolve().is_relative_to((study / "sourcedata").resolve()):
        return
    for file in files:
        # Files that refer to each other keep their names, in a folder named for the run.
        ending = "".join(file.suffixes[-2:]) if file.suffix.lower() == ".gz" else file.suffix
        alone = run.source(staged, f"_eeg{ending.lower()}")
        target = alone if len(files) == 1 else run.source(staged, "_eeg") / file.name
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, target)


def commit_run(study: Path, staged: Path, run: RunId, overwrite: bool) -> list[str]:
    """Move the staged run and its originals into the study, and return notes on what gave way."""
    originals = _files(staged / "sourcedata")
    # The header goes last: until it is there, readers do not see the run.
    run_files = sorted(_run_files(staged, run), key=lambda path: path.suffix == ".vhdr")
    for path in (*originals, *run_files):
        with path.open("rb+") as file:
            os.fsync(file.fileno())

    def home(path: Path) -> Path:
        return study / path.relative_to(staged)

    with _locked(study):
        check_free(study, run, overwrite)
        earlier_run = _run_files(study, run)
        earlier_sources = _of_run(run.source(study, "").parent, run)
        had_original = any(_is_original(path) for path in earlier_sources)
        if all(_same(path, home(path)) for path in originals):
            originals, earlier_sources = [], []
        elif not had_original:
            # A session's journal and protocol wait for their recording.
            earlier_sources = []
        elif not overwrite:
            raise OfftaskError(
                f"sourcedata already holds another recording of {run.stem}.", _OVERWRITE, study
            )
        shared = stage_shared_files(study, staged, run, earlier_run)

        attic = run.source(study, "").parent / "replaced"
        attic = next(path for n in count(1) if not (path := attic / f"{run.stem}_{n}").exists())
        # The signal can be made again from its original; tables and sidecars may hold hand edits.
        kept = earlier_sources + [
            path
            for path in earlier_run
            if not (had_original and path.suffix in _SIGNAL_ENDINGS)
            and not _same(path, staged / path.relative_to(study))
        ]
        with _moves(staged / "undo") as move:
            for path in sorted(earlier_run, key=lambda path: path.suffix != ".vhdr"):
                move(path, attic / "bids" / path.name if path in kept else staged / "dropped" / path.name)
            for path in earlier_sources:
                move(path, attic / path.name)
            for path in (*originals, *run_files):
                move(path, home(path))
            for path in shared:
                move(path, study / path.relative_to(staged / "shared"))
    return [f"What this import replaced is kept in {attic}."] if kept else []


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def _of_run(folder: Path, run: RunId) -> list[Path]:
    """List what belongs to the run, also as `run-01` or in another letter case, which Windows ignores."""
    pattern = re.escape(run.stem.removesuffix(str(run.run))) + f"0*{run.run}_"
    return sorted(path for path in folder.glob("*") if re.match(pattern, path.name, re.IGNORECASE))


def _run_files(root: Path, run: RunId) -> list[Path]:
    return _of_run(root / run.folder / "eeg", run)


def _is_original(path: Path) -> bool:
    return path.name.split(".")[0].endswith("_eeg")


def _same(one: Path, other: Path) -> bool:
    return one.is_file() and other.is_file() and filecmp.cmp(one, other, shallow=False)


@contextmanager
def _locked(study: Path) -> Iterator[None]:
    try:
        with FileLock(study / _LOCK, timeout=_LOCK_WAIT_S):
            yield
    except Timeout:
        raise OfftaskError(
            f"Another import has held the study for {_LOCK_WAIT_S} s.", "Try again when it has ended.", study
        ) from None


@contextmanager
def _moves(undo: Path) -> Iterator["_Mover"]:
    """Yield a function that moves a file; all moves are taken back if the block fails."""
    mover = _Mover(undo)
    try:
        yield mover
    except BaseException:
        mover.take_back()
        raise


class _Mover:
    def __init__(self, undo: Path) -> None:
        undo.mkdir()
        self._undo = undo
        self._done: list[tuple[Path, Path, Path]] = []
        self._folders: list[Path] = []

    def __call__(self, source: Path, target: Path) -> None:
        self._folders += [folder for folder in reversed(target.parents) if not folder.exists()]
        target.parent.mkdir(parents=True, exist_ok=True)
        backup = self._undo / str(len(self._done))
        if target.exists():
            # Copied, not moved, so that a shared file is never absent.
            shutil.copy2(target, backup)
        self._done.append((source, target, backup))
        source.replace(target)

    def take_back(self) -> None:
        for source, target, backup in reversed(self._done):
            # One file that cannot go back must not hold up the others.
            with suppress(OSError):
                if not source.exists():
                    target.replace(source)
                    if backup.exists():
                        backup.replace(target)
        for folder in reversed(self._folders):
            with suppress(OSError):
                folder.rmdir()
