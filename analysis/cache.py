"""Stages of an analysis, kept on disk by the content of their inputs.

Entries are pickles, so they stay in a folder that is the user's alone, and never travel with a study.
"""

import hashlib
import io
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..data_schema.errors import OfftaskError
from .cache_folder import ENDING, write_entry
from .fingerprint import file_digest, fingerprint
from .notices import warn
from .runs import Run

Value = TypeVar("Value")
_DIGEST_BYTES = 32


@dataclass
class Cache:
    """Where entries go. Without `reuse`, only `Stored` arrays do."""

    folder: Path
    reuse: bool = True
    #: The stages that had to be computed, in the order in which they ended.
    computed: list[str] = field(default_factory=list)
    full: bool = False

    def write(self, path: Path, *parts: Any) -> bool:
        """Write an entry if the disk allows. An analysis can do without."""
        try:
            write_entry(path, parts)
        except OSError as error:
            if not self.full:
                warn(
                    f"The cache in {self.folder} cannot be written ({error.strerror}). The analysis goes on."
                )
            self.full = True
            return False
        return True


_active: ContextVar[Cache | None] = ContextVar("cache", default=None)


@contextmanager
def caching(cache: Cache | None) -> Iterator[None]:
    """Let `cached` and `Stored` use a cache. Outside this block they only compute, and hold in memory."""
    token = _active.set(cache)
    try:
        yield
    finally:
        _active.reset(token)


def cached(stage: str, inputs: Any, compute: Callable[[], Value]) -> Value:
    """Return what `compute` gives, or gave before for the same `inputs` and the same code.

    `inputs` must hold all that the result depends on: arrays, tables, settings, dataclasses, unfitted
    estimators, and lists or dicts of these. A `Path` or a `Run` stands for the content of its files.
    """
    cache = _active.get()
    if cache is None or not cache.reuse:
        return compute()
    key, runs = fingerprint([stage, inputs])
    path = cache.folder / stage / f"{key}{ENDING}"
    with suppress(Exception):  # Whatever is wrong with an entry, computing it again is the remedy.
        return _read(path, runs)
    value = compute()
    cache.computed.append(stage)
    # If a file changed meanwhile, the value may belong to neither its old content nor its new.
    if not runs or fingerprint([stage, inputs])[0] == key:
        content = io.BytesIO()
        _Writer(content, runs).dump(value)
        cache.write(path, _checksum(path, content.getbuffer()), content.getbuffer())
    return value


def _checksum(path: Path, content: Any) -> bytes:
    digest = hashlib.sha256(path.name.encode())
    digest.update(content)
    return digest.digest()


def _read(path: Path, runs: list[Run]) -> Any:
    with path.open("rb", buffering=0) as file:
        checksum, content = file.read(_DIGEST_BYTES), file.readall()
    if checksum != _checksum(path, content):
        raise ValueError("The entry is damaged.")
    value = _Reader(io.BytesIO(content), runs, path.parents[1]).load()
    _mark_used(path)
    return value


def _mark_used(path: Path) -> None:
    with suppress(OSError):
        os.utime(path)


@dataclass(frozen=True)
class Stored:
    """A big array that waits on disk, so that memory does not grow with the number of participants."""

    digest: str
    #: The array itself where there is no cache to hold it.
    place: Path | np.ndarray = field(compare=False, repr=False)

    @classmethod
    def of(cls, array: np.ndarray) -> "Stored":
        content = io.BytesIO()
        np.save(content, array, allow_pickle=False)
        digest = hashlib.sha256(content.getbuffer()).hexdigest()
        if cache := _active.get():
            path = _array_path(cache.folder, digest)
            if file_digest(path) == digest or cache.write(path, content.getbuffer()):
                _mark_used(path)
                return cls(digest, path)
        return cls(digest, array)

    def load(self) -> np.ndarray:
        """Return the array. This works until the analysis that stored it has ended."""
        if isinstance(self.place, np.ndarray):
            return self.place.copy()
        try:
            return np.load(self.place, allow_pickle=False)
        except (OSError, ValueError, EOFError):
            raise OfftaskError("The cache was cleared while in use.", "Run it again.", self.place) from None


def _array_path(folder: Path, digest: str) -> Path:
    return folder / "arrays" / f"{digest}{ENDING}"


class _Writer(pickle.Pickler):
    """Leaves paths out, so that an entry still serves when its study has been moved or copied."""

    def __init__(self, file: io.BytesIO, runs: list[Run]) -> None:
        super().__init__(file, protocol=5)
        self.runs = runs

    def persistent_id(self, value: Any) -> int | str | None:
        if isinstance(value, Run) and value in self.runs:
            return self.runs.index(value)
        return value.digest if isinstance(value, Stored) and isinstance(value.place, Path) else None


class _Reader(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, runs: list[Run], folder: Path) -> None:
        super().__init__(file)
        self.runs, self.folder = runs, folder

    def persistent_load(self, name: int | str) -> Run | Stored:
        if isinstance(name, int):
            return self.runs[name]
        if file_digest(path := _array_path(self.folder, name)) != name:
            raise ValueError("An array of the entry is missing or damaged.")
        _mark_used(path)
        return Stored(name, path)
