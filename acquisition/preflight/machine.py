"""The disk and the trigger port."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from ...data_schema.errors import OfftaskError
from ..lab import Check, Triggers
from ..streams import Stream
from .findings import Finding

_VALUE_BYTES = {"double64": 8, "int64": 8, "int16": 2, "int8": 1}
_STAMP_BYTES = 9
#: Instructions, probes and breaks come on top of a protocol's length.
_SLACK = 1.5


def disk_finding(study: Path, streams: Sequence[Stream], duration_s: float, limits: Check) -> Finding:
    """Check for room for the XDF file and its copy in BIDS, without writing anything."""
    folder = next(each for each in (study.absolute(), *study.absolute().parents) if each.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        return Finding(
            "Disk",
            "blocking",
            f"{folder} is no folder that can be written to.",
            "Choose another study folder.",
        )
    bytes_per_s = sum(
        (each.sfreq_hz or 1000.0)
        * (each.n_channels * (_VALUE_BYTES.get(each.channel_format, 4) + 4) + _STAMP_BYTES)
        for each in streams
        if each.is_continuous
    )
    needed, free = (
        bytes_per_s * duration_s * _SLACK + limits.spare_disk_mb * 1e6,
        shutil.disk_usage(folder).free,
    )
    text = f"{_size(free)} free; a session of {max(1, round(duration_s / 60))} min needs {_size(needed)}."
    if free < needed:
        return Finding("Disk", "blocking", text, f"Free {_size(needed - free)} on the disk of {folder}.")
    return Finding("Disk", "ok", text)


def _size(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def trigger_findings(triggers: Triggers) -> list[Finding]:
    """Open the port, if the lab has one, and close it again."""
    if triggers.kind == "off":
        return []
    from ..triggers import open_triggers

    try:
        with open_triggers(triggers):
            return [Finding("Triggers", "ok", f"The {triggers.kind} port {triggers.port} opens.")]
    except OfftaskError as error:
        return [Finding.of_error("Triggers", error)]
