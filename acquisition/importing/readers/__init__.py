"""One reader per format. A new format is a new file here and a line in `READERS`."""

from collections.abc import Callable
from pathlib import Path

from ....data_schema.errors import OfftaskError, unreadable
from ..recording import ReadOptions, Recording
from .xdf import read_xdf

READERS: dict[str, Callable[[Path, ReadOptions], Recording]] = {
    ".xdf": read_xdf,
    ".xdfz": read_xdf,
    ".xdf.gz": read_xdf,
}


def read_recording(file: Path, options: ReadOptions) -> Recording:
    """Read a file with the reader for its name's ending."""
    try:
        with file.open("rb") as opened:
            is_empty = not opened.read(1)
    except OSError as error:
        raise unreadable(file, IsADirectoryError() if file.is_dir() else error) from None
    if is_empty:
        raise OfftaskError("The file is empty.", "Check that it was saved and copied whole.", file)
    for ending, reader in READERS.items():
        if file.name.lower().endswith(ending):
            return reader(file, options)
    raise OfftaskError(
        "The file's name does not end like a format that offtask reads.",
        f"It reads {', '.join(READERS)}.",
        file,
    )
