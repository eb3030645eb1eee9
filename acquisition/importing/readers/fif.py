"""FIF, as MEGIN systems and MNE write it."""

import re
from pathlib import Path

import mne
import numpy as np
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
        try:
            raw = mne.io.read_raw_fif(file, allow_maxshield="yes", on_split_missing="raise")
        except ValueError as error:
            if not (missing := re.search(r"next file (.+?) does not exist", str(error))):
                raise
            cause = f"The recording goes on in {Path(missing[1]).name}, which is missing."
            raise OfftaskError(cause, "Put it beside this file, under that name.", file) from None
        raw.get_data(start=raw.n_times - 1)
    return raw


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
