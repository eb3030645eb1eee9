"""Write one run as BIDS into an empty folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import mne_bids
import numpy as np
import pybv

from ...data_schema.atomic import write_json
from ...data_schema.study import FORMAT_KEY, SIMULATED_KEY, STUDY_FORMAT, RunId
from ...data_schema.tables import read_table, write_tsv
from ...data_schema.text import read_json
from .channels import Channel
from .events_files import write_events
from .physio import write_physio
from .positions import write_positions
from .recording import Recording

Progress = Callable[[int, int], None]


def write_run(
    root: Path,
    run: RunId,
    recording: Recording,
    channels: list[Channel],
    sidecar: dict[str, Any],
    progress: Progress | None = None,
) -> Path:
    """Write the run below `root`, adding `sidecar` to its own, and return the path of its header file."""
    # mne-bids lays out the run and describes it. It would hold the signal in memory several times over,
    # so it is given one sample, and the signal is written afterwards in blocks.
    place = mne_bids.BIDSPath(
        root=root,
        subject=run.subject,
        session=run.session,
        task=run.task,
        acquisition=run.acquisition,
        run=str(run.run),
        datatype="eeg",
    )
    raw = _one_sample(recording, channels)
    header = mne_bids.write_raw_bids(raw, place, format="BrainVision", allow_preload=True, readme=False).fpath
    _write_signal(header, recording, channels, progress)

    own = {
        "RecordingDuration": (recording.n_samples - 1) / recording.rate_hz,
        "Manufacturer": recording.manufacturer or "n/a",
        FORMAT_KEY: STUDY_FORMAT,
    }
    if recording.simulated:
        own[SIMULATED_KEY] = True
    write_json(header.with_suffix(".json"), read_json(header.with_suffix(".json")) | own | sidecar)
    _complete_channels(header.with_name(f"{run.stem}_channels.tsv"), recording, channels)
    if recording.events:
        write_events(header.with_name(f"{run.stem}_events.tsv"), recording.events, recording.rate_hz)
    for physio in recording.physio:
        write_physio(header.parent, run, physio)
    write_positions(root, run, channels)
    return header


def _one_sample(recording: Recording, channels: list[Channel]) -> mne.io.RawArray:
    names, kinds = [channel.name for channel in channels], [channel.kind for channel in channels]
    info = mne.create_info(names, recording.rate_hz, kinds)
    info.set_meas_date(recording.started)
    return mne.io.RawArray(np.zeros((len(channels), 1)), info)


def _write_signal(
    header: Path, recording: Recording, channels: list[Channel], progress: Progress | None
) -> None:
    # With a resolution of 1, float32 microvolts and 24-bit trigger codes are stored bit for bit.
    pybv.write_brainvision(
        data=np.zeros((len(channels), 1)),
        sfreq=recording.rate_hz,
        ch_names=[channel.name for channel in channels],
        fname_base=header.stem,
        folder_out=header.parent,
        overwrite=True,
        resolution=1.0,
        unit=[channel.unit.replace(",", " ") for channel in channels],
        fmt="binary_float32",
    )
    columns = [channel.index for channel in channels]
    scales = np.array([channel.scale for channel in channels])
    # Each of these steps copies the block, and most recordings need neither.
    picks, rescales = columns != list(range(len(recording.channels))), (scales != 1).any()
    with header.with_suffix(".eeg").open("wb") as file:
        for start, stop in recording.blocks():
            block = recording.read(start, stop)
            block = block[:, columns] if picks else block
            block = block * scales if rescales else block
            file.write(np.ascontiguousarray(block, dtype="<f4").data)
            if progress:
                progress(stop, recording.n_samples)


def _complete_channels(path: Path, recording: Recording, channels: list[Channel]) -> None:
    table = read_table(path, ["name"])
    table["units"] = [channel.unit for channel in channels]
    # mne-bids puts 0 and half the rate where the filters are unknown.
    table["low_cutoff"], table["high_cutoff"] = recording.highpass_hz, recording.lowpass_hz
    table["description"] = [
        f"{text}, labelled '{channel.label}' in the original"
        if channel.label not in ("", channel.name)
        else text
        for channel, text in zip(channels, table["description"], strict=True)
    ]
    write_tsv(path, table)
