"""Write a run's other streams as BIDS physiological recordings."""

import gzip
import re
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ...data_schema.atomic import write_json
from ...data_schema.study import RunId
from .channels import stated_kind
from .recording import Physio

_BLOCK_VALUES = 200_000
#: The columns that BIDS names, by channel type.
_BIDS_COLUMNS = {"resp": "respiratory", "ecg": "cardiac", "stim": "trigger"}


def column_names(physio: Physio) -> list[str]:
    """Return a name for each channel: BIDS's own for the only one of its type, or else its label."""
    kinds = [stated_kind(channel.label, channel.kind) or "" for channel in physio.channels]
    names: list[str] = []
    for number, (channel, kind) in enumerate(zip(physio.channels, kinds, strict=True), 1):
        name = re.sub(r"\W+", "_", channel.label).strip("_") or f"ch{number}"
        if kind in _BIDS_COLUMNS and kinds.count(kind) == 1:
            name = _BIDS_COLUMNS[kind]
        # A column's description shares the sidecar with these fields.
        taken = {
            *names,
            "Columns",
            "SamplingFrequency",
            "StartTime",
            "Manufacturer",
            "PhysioType",
            "TaskName",
        }
        names.append(next(free for n in count(1) if (free := name + f"_{n}" * (n > 1)) not in taken))
    return names


def write_physio(folder: Path, run: RunId, physio: Physio) -> None:
    """Write the table and its sidecar into a staging folder."""
    base = f"{run.stem}_recording-{physio.label}_physio"
    step = max(1, _BLOCK_VALUES // len(physio.channels))
    # With no name or time in its header, the same stream gives the same bytes.
    with (folder / f"{base}.tsv.gz").open("wb") as file, gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
        for start in range(0, physio.n_samples, step):
            block = physio.read(start, min(start + step, physio.n_samples))
            cells = np.where(np.isfinite(block), block.astype(str), "n/a").tolist()
            packed.write("".join("\t".join(row) + "\n" for row in cells).encode())
    names = column_names(physio)
    sidecar: dict[str, Any] = {
        "SamplingFrequency": round(physio.rate_hz, 8),
        "StartTime": round(physio.start_s, 6) + 0.0,
        "Columns": names,
        "PhysioType": "generic",
        "TaskName": run.task,
    }
    if physio.manufacturer:
        sidecar["Manufacturer"] = physio.manufacturer
    for number, (name, channel) in enumerate(zip(names, physio.channels, strict=True), 1):
        which = f"'{channel.label}'" if channel.label else number
        sidecar[name] = {"Description": f"Channel {which} of the stream '{physio.stream}'"}
        if channel.unit:
            sidecar[name]["Units"] = channel.unit
    write_json(folder / f"{base}.json", sidecar)
