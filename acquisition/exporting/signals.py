"""Signals with nothing in their headers but what it takes to read them."""

import gzip
import re
import shutil
import struct
from datetime import timedelta
from pathlib import Path

import mne

from ...data_schema.errors import OfftaskError
from ..importing.readers.through_mne import read_errors

_SECTIONS = ("[common infos]", "[binary infos]", "[channel infos]")
#: Text that MNE's own anonymisation leaves, or replaces with other text.
_FIF_TEXT = (
    *("subject_info", "device_info", "helium_info", "experimenter", "description", "proj_name", "proj_id"),
    *("acq_pars", "acq_stim", "meas_file", "mri_file", "working_dir", "command_line", "xplotter_layout"),
    "utc_offset",
)
_FIF_ID, _FIF_TAG = 31, struct.Struct(">iiii")


def copy_brainvision(header: Path, target: Path) -> None:
    """Copy the samples, and write a header without comments and a marker file without markers."""
    data = header.read_bytes()
    lines = ["Brain Vision Data Exchange Header File Version 1.0"]
    section = ""
    for line in data.decode("utf-8-sig" if b"Codepage=UTF-8" in data else "cp1252", "replace").splitlines():
        section = line.strip().lower() if line.startswith("[") else section
        key = line.partition("=")[0]
        if section in _SECTIONS and not line.startswith(";") and key not in ("DataFile", "MarkerFile"):
            lines += [] if key == "Codepage" else [line]
        if line.strip().lower() == _SECTIONS[0]:
            lines += ["Codepage=UTF-8", f"DataFile={target.stem}.eeg", f"MarkerFile={target.stem}.vmrk"]
    target.write_text("\n".join(lines) + "\n", "utf-8")
    target.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n\n"
        f"[Common Infos]\nCodepage=UTF-8\nDataFile={target.stem}.eeg\n\n[Marker Infos]\n",
        "utf-8",
    )
    shutil.copyfile(header.with_suffix(".eeg"), target.with_suffix(".eeg"))


def copy_packed(source: Path, target: Path) -> None:
    """Pack a table anew, since gzip's header can hold a file name and a time."""
    with gzip.open(source) as table, target.open("wb") as file, gzip.GzipFile("", "wb", 3, file, 0) as packed:
        shutil.copyfileobj(table, packed)


def open_fif(path: Path) -> mne.io.Raw:
    """Open a recording with all its parts."""
    with read_errors(path, "FIF"):
        return mne.io.read_raw_fif(path, allow_maxshield="yes")


def copy_fif(source: Path, target: Path, shift: timedelta) -> list[Path]:
    """Write a recording with its dates shifted and without text, and return its parts."""
    raw = open_fif(source)
    # Events are in events.tsv; here only the stretches that MNE must skip are needed.
    raw.annotations.delete(
        [n for n, text in enumerate(raw.annotations.description) if text != "BAD_ACQ_SKIP"]
    )
    info = raw.info
    # MNE has no public way to clear most of these.
    with info._unlock():
        for key in _FIF_TEXT:
            if info.get(key) is not None:
                info[key] = None
    try:
        raw.anonymize(daysback=shift.days if info["meas_date"] else None)
        if not (dated := mne.io.read_info(source)["meas_date"]) or info["meas_date"] != dated - shift:
            raw.set_meas_date(dated and dated - shift)
    except (RuntimeError, ValueError, OverflowError) as error:
        cause = f"The dates in the header cannot be shifted ({' '.join(str(error).split())})."
        raise OfftaskError(cause, "Correct them with MNE.", source) from None
    for number, projector in enumerate(info["projs"], 1):
        if not re.fullmatch(r"(PCA-v\d+|Average EEG reference)", projector["desc"]):
            projector["desc"] = f"projector {number}"
    for record in (*info["proc_history"], *info["hpi_meas"]):
        record.update(dict.fromkeys({"creator", "experimenter"} & record.keys(), "n/a"))
        for name in ("uuid", "parent_file_id", "parent_block_id"):
            record.pop(name, None)
        for part in record.get("max_info", {}).values():
            for name in ("creator", "date", "block_id", "parent_file_id", "parent_block_id"):
                part.pop(name, None)
    precision = "double" if raw.orig_format in ("double", "int") else "single"
    whole = target.with_name(re.sub(r"_split-\d+", "", target.name))
    parts = [Path(part) for part in raw.save(whole, fmt=precision, split_naming="bids")]
    for part in parts:
        _blank_ids(part)
    return parts


def _blank_ids(path: Path) -> None:
    """Every id in a FIF file holds a network card's address and a time, those that MNE has just made too."""
    with path.open("rb+") as file:
        while len(head := file.read(_FIF_TAG.size)) == _FIF_TAG.size:
            _, kind, size, _ = _FIF_TAG.unpack(head)
            end = file.tell() + size
            if kind == _FIF_ID and size == 20:
                file.seek(4, 1)
                # Zero seconds with the largest microseconds is FIF's "no date".
                file.write(struct.pack(">iiii", 0, 0, 0, 2**31 - 1))
            file.seek(end)
