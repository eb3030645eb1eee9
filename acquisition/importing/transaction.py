"""Move many files into a study so that it is valid at every instant, even if the process is killed.

No system renames several files at once. So the moves are planned on disk first, and the files that they touch
are hidden in `.bidsignore` meanwhile. Taking that block out again, one atomic write, is the commit. Whoever
takes the lock and finds the block knows that its writer died, and takes the moves back.
"""

import hashlib
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...data_schema.atomic import write_json, write_text
from ...data_schema.errors import OfftaskError
from ...data_schema.text import read_json

_LOCK = ".offtask.lock"
_LOCK_WAIT_S = 120
_IGNORE = ".bidsignore"
_BLOCK = re.compile(rb"# offtask: unfinished (\.import-\w+)\r?\n.*?# offtask: end\r?\n", re.DOTALL)
_PLAN, _PLAN_FORMAT = "plan.json", 1


@contextmanager
def staging_folder(study: Path) -> Iterator[Path]:
    """Yield a hidden folder on the study's disk. If the block fails, no new folder is left behind."""
    created = [folder for folder in (study, *study.parents) if not folder.exists()]
    staged = study / f".import-{secrets.token_hex(4)}"
    staged.mkdir(parents=True)
    try:
        # The system frees this lock when its process dies, which tells others that the folder is litter.
        with FileLock(staged / ".owner"):
            (staged / ".owned").touch()
            yield staged
    finally:
        if unfinished(study) != staged:
            shutil.rmtree(staged, ignore_errors=True)
        with suppress(OSError):
            if created and [path.name for path in study.iterdir()] == [_LOCK]:
                (study / _LOCK).unlink()
            for folder in created:
                folder.rmdir()


@contextmanager
def locked(study: Path) -> Iterator[None]:
    """Hold the study, after clearing away what killed imports left."""
    lock = FileLock(study / _LOCK, timeout=_LOCK_WAIT_S)
    try:
        lock.acquire()
    except Timeout:
        raise OfftaskError(
            f"Another import has held the study for {_LOCK_WAIT_S} s.", "Try again when it has ended.", study
        ) from None
    try:
        if staged := unfinished(study):
            _take_back(study, staged)
        for mark in list(study.glob(".import-*/.owned")):
            with suppress(OSError):
                with FileLock(mark.with_name(".owner"), timeout=0):
                    pass
                shutil.rmtree(mark.parent, ignore_errors=True)
        yield
    finally:
        lock.release()


def recover(study: Path) -> None:
    """Wait for a commit that is under way, and take back one that was killed."""
    if unfinished(study) or any(study.glob(".import-*")):
        with locked(study):
            pass


def unfinished(study: Path) -> Path | None:
    """Return the staging folder of a commit that has begun and not ended."""
    found = _BLOCK.search(_ignored(study))
    return study / found[1].decode() if found else None


def move_all(study: Path, staged: Path, moves: list[tuple[Path, Path]], shared: list[Path]) -> None:
    """Make all the moves or none. The study must be locked. `shared` are the sources that people edit."""
    plan: list[dict[str, Any]] = []
    made: set[Path] = set()
    for source, target in moves:
        folders = [folder for folder in target.parents if not folder.exists() and folder not in made]
        made.update(folders)
        step = {"from": source.relative_to(study).as_posix(), "to": target.relative_to(study).as_posix()}
        plan.append(step | {"folders": [folder.relative_to(study).as_posix() for folder in folders]})
        if source in shared:
            plan[-1]["digest"] = _digest(source)
            if target.exists():
                # Copied, not moved, so that a shared file is never absent.
                shutil.copy2(target, staged / f"before-{len(plan) - 1}")
    write_json(staged / _PLAN, {"format": _PLAN_FORMAT, "moves": plan})
    hidden = _to_hide(study, moves)
    lines = [f"# offtask: unfinished {staged.name}", *(f"/{name}" for name in hidden), "# offtask: end", ""]
    try:
        _set_block(study, staged, "\n".join(lines))
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
        _set_block(study, staged, "")
    except BaseException:
        # If this fails too, the block stays, and the next import tries again.
        with suppress(OSError):
            if unfinished(study):
                _take_back(study, staged)
        raise


def _to_hide(study: Path, moves: list[tuple[Path, Path]]) -> list[str]:
    """Name the files that move, and those that would be invalid without them."""
    paths = {path for move in moves for path in move}
    # A session's electrodes need a run, and the one that is leaving may be the only one.
    paths |= {path for source, _ in moves for path in source.parent.glob("sub-*") if "task-" not in path.name}
    names = {path.relative_to(study).as_posix() for path in paths}
    # The table of participants needs its sidecar, and at least one participant's folder.
    return ["participants.json", "participants.tsv", *sorted(n for n in names if n.startswith("sub-"))]


def _take_back(study: Path, staged: Path) -> None:
    """Undo the moves that were made. This too may be killed and repeated."""
    if not (staged / _PLAN).exists():
        raise OfftaskError(
            f"An import was interrupted, and its folder {staged.name} is gone.",
            "Delete the offtask block from this file, and import the run that it names with --overwrite.",
            study / _IGNORE,
        )
    plan = read_json(staged / _PLAN)
    if plan.get("format") != _PLAN_FORMAT:
        raise OfftaskError("A newer offtask was interrupted here.", "Repeat that import with it.", study)
    for number, step in reversed(list(enumerate(plan["moves"]))):
        source, target, before = study / step["from"], study / step["to"], staged / f"before-{number}"
        if target.exists() and not source.exists():
            if "digest" not in step:
                target.replace(source)
            elif _digest(target) != step["digest"]:
                pass  # Someone has edited it since.
            elif before.exists():
                shutil.copy2(before, staged / "restored")
                (staged / "restored").replace(target)
            else:
                target.replace(source)
        for folder in step["folders"]:
            with suppress(OSError):
                (study / folder).rmdir()
    _set_block(study, staged, "")


def _ignored(study: Path) -> bytes:
    try:
        return (study / _IGNORE).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return b""


def _set_block(study: Path, staged: Path, block: str) -> None:
    """Put the block before the user's own lines, which stay byte for byte."""
    if content := block.encode() + _BLOCK.sub(b"", _ignored(study)):
        write_text(staged / _IGNORE, content)
        (staged / _IGNORE).replace(study / _IGNORE)
    else:
        (study / _IGNORE).unlink(missing_ok=True)


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
