"""One participant's work on a Dask worker, made to behave as it does in a local process."""

import os
import pickle
import platform
import threading
from collections.abc import Callable
from contextlib import chdir, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..data_schema.errors import OfftaskError
from .fingerprint import file_digest
from .notices import collected
from .trials import Labelled

#: Thread limits, warning filters, torch's seed and the current folder belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def seen_files(labelled: list[Labelled]) -> dict[Path, str | int]:
    """Return the digests of a participant's tables, and the sizes of the other files, as seen from here."""
    seen: dict[Path, str | int] = {}
    for run in (run for each in labelled for run in each.runs):
        for path in filter(None, (run.signal, *run.sidecars)):
            with suppress(OSError):
                seen[path] = path.stat().st_size
        seen |= {path: file_digest(path) for path in (run.events, run.channels) if path}
    return seen


@dataclass(frozen=True)
class Job:
    """The work, and what the worker must see for its result to be right."""

    work: Callable[[list[Labelled]], Any]
    labelled: list[Labelled]
    #: Where relative paths start, the study's and those in a recipe.
    current_folder: Path
    files: dict[Path, str | int]
    #: A file in the folder through which `Stored` arrays come back.
    token: Path
    token_is_in_cache: bool

    def run(self) -> bytes:
        """Return the result or the `OfftaskError`, and the warnings, pickled: Dask need not know them."""
        # Absolute paths do without the folder, and for relative ones the check says what is missing.
        there = chdir(self.current_folder) if os.access(self.current_folder, os.X_OK) else nullcontext()
        with _ONE_AT_A_TIME, there, collected() as messages:
            try:
                self._check_shared()
                value = self.work(self.labelled)
            except OfftaskError as error:
                value = error
        return pickle.dumps((value, messages))

    def _check_shared(self) -> None:
        worker, seen = f"The worker on {platform.node()}", seen_files(self.labelled)
        for path, expected in self.files.items():
            if seen.get(path) != expected:
                raise OfftaskError(
                    f"{worker} does not see this file, or sees another version of it.",
                    "Keep the study on a file system that all workers share, under the same path.",
                    self.current_folder / path,
                )
        if not os.access(self.token, os.R_OK):
            shared = "a folder that all workers share under the same path, and run them as the same user."
            if self.token_is_in_cache:
                cause, remedy = f"{worker} does not see the cache.", f"Set OFFTASK_CACHE to {shared}"
                raise OfftaskError(cause, remedy, self.token.parents[1])
            cause = f"{worker} does not see the results folder, where arrays wait when there is no cache."
            raise OfftaskError(cause, f"Give --out {shared}")
