"""EEGLAB: a MATLAB file (.set) that holds the signal, or names the file (.fdt) that does."""

import re
from pathlib import Path

import mne

from ....data_schema.errors import OfftaskError
from ..recording import ReadOptions, Recording, event
from .through_mne import mne_recording, read_errors


def read_eeglab(file: Path, options: ReadOptions) -> Recording:
    """Read a continuous data set. The format has no field for a unit: its signals are in microvolts."""
    with read_errors(file, "EEGLAB"):
        try:
            raw = mne.io.read_raw_eeglab(file)
        except FileNotFoundError:
            raise OfftaskError(
                "The .fdt file that holds the signal is missing.", "Put it beside the .set file.", file
            ) from None
        except TypeError as error:
            if "number of trials" not in str(error):
                raise
            raise OfftaskError(
                "The data set is cut into epochs.", "Import the continuous data set it was made from.", file
            ) from None
        signal_file = Path(raw.filenames[0])
        files = [file] if signal_file.samefile(file) else [file, signal_file]
        n_channels = len(raw.ch_names)
        if len(files) == 1:
            # MNE would otherwise parse the whole MATLAB file again for every block.
            raw.load_data()
        elif signal_file.stat().st_size < 4 * n_channels * raw.n_times:
            raise OfftaskError(
                f"{signal_file.name} is shorter than the data set states.", "Copy it again.", file
            )
        stim = [kind == "stim" for kind in raw.get_channel_types()]
        recording = mne_recording(
            raw, files, "EEGLAB", ["" if s else "µV" for s in stim], [1e-6] * n_channels
        )
    for row in list(recording.events):
        # MATLAB keeps numeric codes as floats.
        row["trial_type"] = re.sub(r"^(-?\d+)\.0$", r"\1", row["trial_type"])
        if row["trial_type"] == "boundary":
            recording.events.append(event(row["onset"], "BAD_boundary"))
    return recording
