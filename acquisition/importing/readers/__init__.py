"""One reader per format. A new format is a new file here and a line in `READERS`."""

from collections.abc import Callable
from pathlib import Path

from ....data_schema.errors import OfftaskError, unreadable
from ..recording import ReadOptions, Recording
from .brainvision import read_brainvision
from .edf import read_edf
from .eeglab import read_eeglab
from .fif import read_fif
from .headset_csv import read_headset_csv
from .xdf import read_xdf

READERS: dict[str, Callable[[Path, ReadOptions], Recording]] = {
    ".xdf": read_xdf,
    ".xdfz": read_xdf,
    ".xdf.gz": read_xdf,
    ".edf": read_edf,
    ".bdf": read_edf,
    ".vhdr": read_brainvision,
    ".set": read_eeglab,
    ".fif": read_fif,
    ".fif.gz": read_fif,
    ".csv": read_headset_csv,
    ".tsv": read_headset_csv,
    ".txt": read_headset_csv,
}
#: Endings of companion files, and of the file that is read in their place.
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def is_xdf(file: Path) -> bool:
    return any(file.name.lower().endswith(ending) for ending in READERS if READERS[ending] is read_xdf)


def is_fif(file: Path) -> bool:
    return file.name.lower().endswith((".fif", ".fif.gz"))


def check_readable(file: Path) -> None:
    try:
        with file.open("rb") as opened:
            is_empty = not opened.read(1)
    except OSError as error:
        raise unreadable(file, IsADirectoryError() if file.is_dir() else error) from None
    if is_empty:
        raise OfftaskError("The file is empty.", "Check that it was saved and copied whole.", file)


def read_recording(file: Path, options: ReadOptions) -> Recording:
    """Read a file with the reader for its name's ending."""
    check_readable(file)
    for ending, reader in READERS.items():
        if file.name.lower().endswith(ending):
            return reader(file, options)
    if ending := _COMPANIONS.get(file.suffix.lower(), ""):
        raise OfftaskError(
            "This is one part of a recording.", f"Name its main file, {file.with_suffix(ending).name}.", file
        )
    raise OfftaskError(
        "The file's name does not end like a format that offtask reads.",
        f"It reads {', '.join(READERS)}.",
        file,
    )
