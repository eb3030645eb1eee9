"""BrainVision: a header (.vhdr) that names a signal file (.eeg) and a marker file (.vmrk)."""

import re
from pathlib import Path

import mne

from ....data_schema.errors import OfftaskError
from ..recording import ReadOptions, Recording, event
from .through_mne import mne_recording, read_errors


def read_brainvision(file: Path, options: ReadOptions) -> Recording:
    """Read the signal, and markers as MNE spells them: ``Stimulus/S  1``."""
    files = [file, *_companions(file)]
    with read_errors(file, "BrainVision"):
        raw = mne.io.read_raw_brainvision(file)
        units = [raw._orig_units.get(name, "") for name in raw.ch_names]
        gains = [channel["range"] for channel in raw.info["chs"]]
        recording = mne_recording(raw, files, "BrainVision", units, gains)
        n_markers = len(mne.read_annotations(files[2], raw.info["sfreq"])) if files[2:] else 0
    if (lost := n_markers - len(raw.annotations)) > 0:
        recording.notes.append(
            f"{lost} marker(s) lie beyond the signal's end and are left out. Is {files[1].name} cut short?"
        )
    for row in recording.events:
        # The format gives a marker without duration the length of one sample.
        if round(row["duration"] * recording.rate_hz) == 1:
            row["duration"] = 0.0
    resumed = [
        row for row in recording.events if row["trial_type"].startswith("New Segment") and row["onset"]
    ]
    recording.events += [event(row["onset"], "BAD_boundary") for row in resumed]
    return recording


def _companions(file: Path) -> list[Path]:
    """Return the signal file, then the marker file if the header names one."""
    content = file.read_bytes()
    try:
        header = content.decode()
    except UnicodeDecodeError:
        header = content.decode("latin-1")
    companions = []
    for key in ("DataFile", "MarkerFile"):
        named = re.search(rf"^{key} *= *(\S[^\r\n]*)", header, re.MULTILINE | re.IGNORECASE)
        if not named and key == "DataFile":
            raise OfftaskError(
                "This is not a BrainVision header: it names no DataFile.", "Check the path.", file
            )
        if named:
            companions.append(path := file.parent / named[1].strip())
            if not path.is_file():
                renamed = file.with_suffix(path.suffix)
                remedy = (
                    f"If it was renamed, make the header say {key}={renamed.name}."
                    if renamed.is_file()
                    else "Put it beside the header."
                )
                raise OfftaskError(f"The header needs {path.name}, which is missing.", remedy, file)
    return companions
