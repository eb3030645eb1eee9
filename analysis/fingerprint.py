"""Digests of content: equal for equal inputs, in any process and wherever the study lies."""

import dataclasses
import functools
import hashlib
import re
import time
from collections.abc import Iterator, Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from .runs import Run

_LIBRARIES = (
    *("numpy", "scipy", "pandas", "scikit-learn", "mne", "mne-icalabel", "onnxruntime", "python-picard"),
    *("pyriemann", "pydantic", "skops", "matplotlib", "torch"),
)
_PLAIN = {str, int, float, bool, type(None)}
#: File systems round the time of a change, so a file as young as this may change again unnoticed.
_SETTLED_S = 3.0


def fingerprint(value: Any) -> tuple[str, list[Run]]:
    """Return a digest of `value` and of the code that works on it, and the runs that it names."""
    digest = hashlib.sha256(_code_version())
    runs: list[Run] = []
    for part in _parts(value, runs):
        content = part.encode(errors="backslashreplace") if isinstance(part, str) else part
        digest.update(f"{len(content)}:".encode())
        digest.update(content)
    return digest.hexdigest(), runs


def _parts(value: Any, runs: list[Run]) -> Iterator[Any]:
    yield type(value).__qualname__
    if value is None or value is pd.NA or isinstance(value, str | int | float | np.generic | range | slice):
        yield repr(value)
    elif isinstance(value, bytes):
        yield value
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape}"
        if value.dtype.hasobject and set(map(type, value.flat)) <= _PLAIN:
            yield repr(value.tolist())
        elif value.dtype.hasobject:
            yield from _parts(value.tolist(), runs)
        else:
            yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif isinstance(value, pd.DataFrame):
        yield from _parts([value.index, *((name, cells.to_numpy()) for name, cells in value.items())], runs)
    elif isinstance(value, pd.Series):
        yield from _parts([value.index, value.to_numpy()], runs)
    elif isinstance(value, pd.Index):
        yield from _parts(value.to_numpy(), runs)
    elif isinstance(value, Path):
        yield file_digest(value)
    elif isinstance(value, Run):
        runs.append(value)
        files = [(path.name, path) for path in _files_of(value)]
        yield from _parts([value.stem.name, value.subject, value.simulated, value.event_map, files], runs)
        # Edits are part of the events, so a stage that does without those is not redone for them.
        yield from _parts([value.edits if value.events else (), value.bad_channels], runs)
    elif isinstance(value, list | tuple):
        yield str(len(value))
        for each in value:
            yield from _parts(each, runs)
    elif isinstance(value, set | frozenset):
        yield from _parts(sorted(value), runs)
    elif isinstance(value, Mapping):
        yield from _parts(list(value.items()), runs)
    elif isinstance(value, BaseModel):
        yield from _parts(list(value), runs)
    elif dataclasses.is_dataclass(value):
        fields = [each.name for each in dataclasses.fields(value) if each.compare]
        yield from _parts([getattr(value, name) for name in fields], runs)
    elif hasattr(value, "get_params") or hasattr(value, "get_n_splits"):
        yield from _parts([type(value).__module__, sorted(vars(value).items())], runs)
    else:
        raise TypeError(f"A {type(value).__name__} has no fingerprint.")


def _files_of(run: Run) -> list[Path]:
    """Return every file that reading a run may open."""
    files = [run.events, run.channels, *run.sidecars]
    if run.signal:
        ending, folder = run.signal.suffix.lower(), run.signal.parent
        files.append(run.signal)
        if ending == ".vhdr" and run.signal.is_file():
            named = re.findall(rb"(?im)^\s*(?:Data|Marker)File\s*=(.*)$", run.signal.read_bytes())
            files += [folder / name.strip().decode(errors="replace") for name in named]
            files += [run.signal.with_suffix(other) for other in (".eeg", ".vmrk")]
        elif ending == ".set":
            own = run.signal.with_suffix(".fdt")
            files += [own] if own.exists() else sorted(folder.glob("*.fdt"))
        elif ending == ".fif":
            first = re.split(r"_split-|\.fif", run.signal.name)[0]
            files += sorted(path for path in folder.glob("*.fif") if path.name.startswith(first))
    return list(dict.fromkeys(path for path in files if path))


def file_digest(path: Path) -> str:
    """Return the digest of a file's content, or a word in its place if it cannot be read."""
    try:
        status = path.stat()
        stamp = (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)
        settled = time.time() - max(status.st_mtime, status.st_ctime) > _SETTLED_S
        return (_digest_once if settled else _digest_once.__wrapped__)(path.absolute(), stamp)
    except (OSError, ValueError):
        return "unreadable"


@functools.lru_cache(maxsize=4096)
def _digest_once(path: Path, stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def _code_version() -> bytes:
    from .. import data_schema

    digest = hashlib.sha256()
    for folder in (Path(__file__).parent, Path(data_schema.__file__).parent):
        for path in sorted(folder.rglob("*.py")):
            digest.update(file_digest(path).encode())
    for name in _LIBRARIES:
        try:
            digest.update(f"{name} {version(name)}".encode())
        except PackageNotFoundError:
            continue
    return digest.digest()
