"""Write every file whole or not at all."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any


def _hidden_sibling(path: Path) -> Path:
    # The leading dot hides leftovers of a killed process from BIDS tools; the ending is kept for writers.
    return path.with_name(f".{secrets.token_hex(4)}.{path.name}")


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once the block has ended without error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = _hidden_sibling(path)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Yield an empty folder that replaces `path`, and all in it, once the block has ended without error."""
    temporary, previous = _hidden_sibling(path), _hidden_sibling(path)
    temporary.mkdir(parents=True)
    try:
        yield temporary
        if path.exists():
            path.rename(previous)
        temporary.rename(path)
    finally:
        if previous.exists() and not path.exists():
            previous.rename(path)
        shutil.rmtree(temporary, ignore_errors=True)
        shutil.rmtree(previous, ignore_errors=True)


def sync_folder(folder: Path) -> None:
    """Put a new file's name on disk. Windows cannot open a folder, and does this unasked."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_text(path: Path, text: str | bytes) -> None:
    """Write UTF-8 with Unix line ends on every system."""
    with atomic_file(path) as temporary:
        temporary.write_bytes(text.encode() if isinstance(text, str) else text)


def write_json(path: Path, content: Any) -> None:
    """Write indented UTF-8 JSON."""
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")
