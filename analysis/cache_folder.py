"""Where the cache lives, and keeping it small."""

import os
import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from ..data_schema.errors import OfftaskError

ENDING = ".entry1"
_LIMIT_GB = 20.0


def cache_folder() -> Path:
    """Return the folder that OFFTASK_CACHE names, or else the system's own place for this user's caches."""
    named = os.environ.get("OFFTASK_CACHE", "").strip()
    folder = Path(named).expanduser() if named else platformdirs.user_cache_path("offtask", appauthor=False)
    return folder.resolve() / "stages"


def private_folder(study: Path) -> Path:
    """Make the cache's folder, and stop unless it is safe to load pickles from. May raise `OSError`."""
    folder = cache_folder()
    remedy = "Set OFFTASK_CACHE to a folder of your own outside the study, or pass --no-cache."
    if folder.is_relative_to(study.resolve()):
        raise OfftaskError("The cache cannot be inside the study, which gets passed on.", remedy, folder)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise OfftaskError("Other users can write to the cache.", remedy, folder)
    return folder


def write_entry(path: Path, parts: Iterable[Any]) -> None:
    """Write a file under another name and move it into place. Readers check it, so it is not synced."""
    for folder in (path.parents[1], path.parent):
        folder.mkdir(mode=0o700, exist_ok=True)
    temporary = path.with_name(f"{secrets.token_hex(32)}{ENDING}")
    try:
        with temporary.open("wb") as file:
            file.writelines(parts)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def entries() -> list[tuple[Path, int]]:
    """Return each entry with its size in bytes, the most recently used first. Other files are not ours."""
    found = []
    for path in cache_folder().glob("*/*.entry*"):
        if re.fullmatch(r"[0-9a-f]{64}", path.stem):
            with suppress(OSError):
                status = path.stat()
                found.append((status.st_mtime, path, status.st_size))
    return [(path, size) for _, path, size in sorted(found, reverse=True)]


def limit_bytes() -> float:
    """Return the size that the cache is cut back to after an analysis."""
    text = os.environ.get("OFFTASK_CACHE_GB", "").strip()
    if text and not re.fullmatch(r"\d+([.,]\d+)?", text):
        raise OfftaskError(f"OFFTASK_CACHE_GB cannot be '{text}'.", "Give a number of gigabytes, such as 20.")
    return 1e9 * float(text.replace(",", ".") or _LIMIT_GB)


def trim(keep_bytes: float) -> int:
    """Remove the entries that were used longest ago. Return how many bytes that freed."""
    total = freed = 0
    for path, size in entries():
        total += size
        if total > keep_bytes or not keep_bytes:
            with suppress(OSError):
                path.unlink()
                freed += size
    return freed
