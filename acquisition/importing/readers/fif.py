"""FIF, as MEGIN systems and MNE write it."""

import re
import struct
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import NDArray

from ....data_schema.errors import OfftaskError
from ..recording import ReadOptions, Recording
from .through_mne import mne_recording, read_errors

#: What the description of a simulated recording starts with.
SIMULATED = "Simulated by offtask"
UNITS = {"mag": "T", "ref_meg": "T", "grad": "T/m", "eeg": "V", "eog": "V", "ecg": "V", "emg": "V"}


def open_fif(file: Path) -> mne.io.Raw:
    """Open a recording with all its parts, and make sure that none is cut short."""
    with read_errors(file, "FIF"):
        _refuse_later_part(file)
        try:
            raw = mne.io.read_raw_fif(file, allow_maxshield="yes", on_split_missing="raise")
        except ValueError as error:
            if not (missing := re.search(r"next file (.+?) does not exist", str(error))):
                raise
            cause = f"The recording goes on in {Path(missing[1]).name}, which is missing."
            raise OfftaskError(cause, "Put it beside this file, under that name.", file) from None
    for part in map(str, raw.filenames):
        if part.lower().endswith(".fif") and not _is_whole(Path(part)):
            remedy = "Copy it again. If no whole copy exists, save what MNE can read of it as a new file."
            raise OfftaskError("The file is cut short.", remedy, part)
    return raw


def _refuse_later_part(file: Path) -> None:
    name = re.sub(r"_split-\d+", "_split-01", re.sub(r"-\d+(?=\.fif$)", "", file.name))
    if name != file.name and (first := file.with_name(name)).is_file():
        parts = mne.io.read_raw_fif(first, allow_maxshield="yes", on_split_missing="ignore").filenames
        if any(file.samefile(str(part)) for part in parts):
            raise OfftaskError("This is a later part of a recording.", f"Name its first, {name}.", file)


def _is_whole(file: Path) -> bool:
    """Tell whether every block that the file's tags open is closed. MNE reads what there is."""
    depth = 0
    with file.open("rb") as opened:
        while len(header := opened.read(16)) == 16:
            kind, _, size, following = struct.unpack(">iiIi", header)
            depth += (kind == FIFF.FIFF_BLOCK_START) - (kind == FIFF.FIFF_BLOCK_END)
            if following < 0:
                return True
            opened.seek(max(following, opened.tell() + size))
    return depth == 0


def read_fif(file: Path, options: ReadOptions) -> Recording:
    return fif_recording(file, open_fif(file))


def fif_recording(file: Path, raw: mne.io.Raw) -> Recording:
    units = [UNITS.get(kind, "") for kind in raw.get_channel_types()]
    files = [file, *(Path(str(part)) for part in raw.filenames[1:])]
    recording = mne_recording(raw, files, "FIF", units, np.ones(len(units)).tolist())
    recording.simulated = (raw.info["description"] or "").startswith(SIMULATED)
    return recording


def trigger_words(file: Path, raw: mne.io.Raw) -> dict[str, NDArray[np.number]]:
    """Return the trigger channels. MEGIN stores each line, and their sum, which alone is wanted."""
    names = [name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "stim"]
    sums = [name for name in names if re.fullmatch("STI ?10[12]", name)]
    sums = sums or [name for name in names if name == "STI 014"]
    lines = [name for name in names if re.fullmatch("STI ?0(0[1-9]|1[0-6])", name)]
    if not names:
        return {}
    with read_errors(file, "FIF"):
        if lines and not sums:
            levels = raw.get_data(lines)
            bits = np.array([1 << int(name[-2:]) - 1 for name in lines])
            return {"the STI lines": bits @ (levels > max(levels.max() / 2, 0.5))}
        # A word of 16 bits is negative in the file when its top bit is set.
        values = raw.get_data(sums or names).round().astype(np.int64) & 0xFFFF
    return dict(zip(sums or names, values, strict=True))
