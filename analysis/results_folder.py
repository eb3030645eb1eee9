"""A folder of results is replaced whole, and only if offtask made it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path

from ..data_schema.atomic import atomic_folder, write_json
from ..data_schema.errors import OfftaskError
from ..data_schema.text import read_json
from .review.log import FOLDER_NAME, review_folder

RESULTS_FORMAT = 1
_DESCRIPTION = "dataset_description.json"
_KEY = "OfftaskResults"


def described(folder: Path) -> dict:
    """Return what `analyze` noted about the results in a folder, or stop if it holds none."""
    ours = _ours(folder)
    if ours.get("Command") != "analyze":
        remedy = "Name a folder that it wrote, such as STUDY/derivatives/offtask-default."
        raise OfftaskError("These are not results of `offtask analyze`.", remedy, folder)
    if ours.get("Format") != RESULTS_FORMAT:
        raise OfftaskError("A newer offtask wrote these results.", "Upgrade offtask.", folder)
    return ours


def _ours(folder: Path) -> dict:
    ours = read_json(folder / _DESCRIPTION).get(_KEY) if (folder / _DESCRIPTION).is_file() else None
    return ours if isinstance(ours, dict) else {}


def _check(folder: Path, study: Path, command: str) -> set[str]:
    """Stop unless `command` may write `folder`. Return the files that its last run left there."""
    folder, study = folder.resolve(), study.resolve()
    remedy = "Name a new or empty folder with --out." if command == "analyze" else "Move it away."
    if folder.is_relative_to(study) and folder.relative_to(study).as_posix().startswith(
        ("sub-", "sourcedata")
    ):
        raise OfftaskError("Results cannot go among the study's recordings.", remedy, folder)
    review = review_folder(study).resolve()
    # By name too: Windows and macOS ignore letter case, and another study's review is as precious.
    named = ("derivatives", FOLDER_NAME) in pairwise(part.casefold().rstrip(". ") for part in folder.parts)
    if named or folder.is_relative_to(review) or (review.exists() and folder in review.parents):
        other = "Give the recipe another name, or name another folder with --out."
        raise OfftaskError(
            "This folder is kept for the raters' review, and cannot take results.", other, folder
        )
    if folder == study / "derivatives":
        raise OfftaskError("Results need a folder of their own within derivatives.", remedy, folder)
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not nearest.is_dir():
        raise OfftaskError("This is a file, and results need a folder.", remedy, nearest)
    if not os.access(nearest.parent if nearest == folder else nearest, os.W_OK):
        elsewhere = "Name a folder that you can write to with --out."
        raise OfftaskError(
            "Results cannot be written here.", elsewhere if command == "analyze" else "", folder
        )
    files: set[str] = set()
    if folder.exists() and any(folder.iterdir()):
        ours = _ours(folder)
        if ours.get("Command") != command:
            raise OfftaskError(
                f"The folder holds files that `offtask {command}` did not write.", remedy, folder
            )
        if ours.get("Format") != RESULTS_FORMAT:
            raise OfftaskError("A newer offtask wrote these results.", remedy, folder)
        files = {_DESCRIPTION, *ours.get("Files", ())}
    if Path.cwd().resolve().is_relative_to(folder):
        cause = "The results folder is replaced whole, so it cannot be the current folder."
        raise OfftaskError(cause, "Run the command from outside it.", folder)
    return files


@contextmanager
def _parents_undone_on_failure(folder: Path) -> Iterator[None]:
    missing = [parent for parent in folder.parents if not parent.exists()]
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for parent in missing:
                parent.rmdir()
        raise


@contextmanager
def results_folder(folder: Path, study: Path, command: str, simulated: bool) -> Iterator[Path]:
    """Yield an empty folder that replaces `folder` at the end. Files that people added there are kept."""
    _check(folder, study, command)
    folder = folder.resolve()
    with _parents_undone_on_failure(folder), atomic_folder(folder) as new:
        yield new
        written = sorted(path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file())
        description = {
            "Name": f"offtask {command}" + (" (simulated data)" if simulated else ""),
            "BIDSVersion": "1.10.0",
            "DatasetType": "derivative",
            "GeneratedBy": [{"Name": "offtask", "Version": version("offtask")}],
            _KEY: {"Format": RESULTS_FORMAT, "Command": command, "Simulated": simulated, "Files": written},
        }
        write_json(new / _DESCRIPTION, description)
        outdated = _check(folder, study, command)
        for path in folder.rglob("*"):
            name = path.relative_to(folder).as_posix()
            if (path.is_symlink() or path.is_file()) and name not in outdated and not (new / name).exists():
                (new / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(path, new / name, follow_symlinks=False)
