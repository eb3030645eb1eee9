"""EDF, EDF+ and their 24-bit twin BDF."""

from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray

from ....data_schema.errors import OfftaskError
from ..recording import ReadOptions, Recording
from .through_mne import mne_recording, read_errors

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class _Header:
    """The fields that MNE reads past, or tidies away."""

    sample_bytes: int
    size: int
    may_have_gaps: bool
    n_records: int
    record_s: float
    labels: list[str]
    units: list[str]
    samples_per_record: list[int]

    @property
    def record_bytes(self) -> int:
        return sum(self.samples_per_record) * self.sample_bytes


def read_edf(file: Path, options: ReadOptions) -> Recording:
    """Read the signal and its annotations. A Status channel stays a channel, whose codes become events."""
    format_name = file.suffix[1:].upper()
    with read_errors(file, format_name):
        header = _header(file, format_name)
        whole = (file.stat().st_size - header.size) // header.record_bytes
        if whole < 1:
            raise OfftaskError("The file ends before its first sample.", "Copy it again.", file)
        if header.may_have_gaps:
            _refuse_gaps(file, header, whole)
        signals = [index for index, label in enumerate(header.labels) if label not in _ANNOTATIONS]
        if not signals:
            raise OfftaskError("The file holds only annotations.", "Name the file with the signal.", file)
        mixed_rates = len({header.samples_per_record[index] for index in signals}) > 1
        reader = mne.io.read_raw_bdf if format_name == "BDF" else mne.io.read_raw_edf
        try:
            # Resampling block by block would leave steps at the edges.
            raw = reader(file, preload=mixed_rates)
        except Exception:
            # Annotations should be UTF-8, and older programs write Latin-1.
            raw = reader(file, preload=mixed_rates, encoding="latin1")
        units = [header.units[index] for index in signals]
        recording = mne_recording(raw, [file], format_name, units, raw._raw_extras[0]["units"])
    if whole < header.n_records:
        recording.notes.append(
            f"The file is cut short: it holds {whole * header.record_s:g} s of the "
            f"{header.n_records * header.record_s:g} s that its header states."
        )
    if mixed_rates:
        recording.notes.append(f"The channels have different rates; all are now at {recording.rate_hz:g} Hz.")
    if format_name == "BDF" and "Status" in raw.ch_names:
        _keep_trigger_bits(recording, raw.ch_names.index("Status"))
    return recording


def _keep_trigger_bits(recording: Recording, column: int) -> None:
    """BioSemi's triggers are the low 16 bits of Status; the others tell of the amplifier's own state."""
    read_all_bits = recording.read

    def read(start: int, stop: int) -> NDArray[np.number]:
        block = read_all_bits(start, stop)
        block[:, column] = block[:, column].astype(np.int64) & 0xFFFF
        return block

    recording.read = read


def _header(file: Path, format_name: str) -> _Header:
    with file.open("rb") as opened:
        fixed = opened.read(256)
        actual = "BDF" if fixed.startswith(b"\xffBIOSEMI") else "EDF" if fixed[:8].strip() == b"0" else None
        if actual != format_name:
            remedy = f"It is {actual}: end its name with .{actual.lower()}." if actual else "Check the path."
            raise OfftaskError(f"This is not {format_name}.", remedy, file)
        n_signals = int(fixed[252:256].strip(b"\x00 ") or 0)
        fields = opened.read(256 * n_signals)
    if len(fixed + fields) < 256 * (n_signals + 1):
        raise OfftaskError("The file ends within its header.", "Copy it again.", file)

    def text(field: bytes) -> str:
        return field.decode("latin-1").split("\x00")[0].strip()

    def per_signal(offset: int, width: int) -> list[str]:
        starts = range(offset * n_signals, (offset + width) * n_signals, width)
        return [text(fields[start : start + width]) for start in starts]

    # The micro sign in UTF-8 and in Shift JIS, as Latin-1 shows them.
    units = [unit.replace("Âµ", "µ").replace("Î¼", "µ").replace("\x83Ê", "µ") for unit in per_signal(96, 8)]
    return _Header(
        sample_bytes=3 if actual == "BDF" else 2,
        size=256 * (n_signals + 1),
        may_have_gaps=fixed[192:197] in (b"EDF+D", b"BDF+D"),
        n_records=int(text(fixed[236:244])),
        record_s=float(text(fixed[244:252])),
        labels=per_signal(0, 16),
        units=units,
        samples_per_record=[int(count) for count in per_signal(216, 8)],
    )


def _refuse_gaps(file: Path, header: _Header, n_records: int) -> None:
    """MNE joins the records of a paused recording but keeps its events' times, which misplaces them."""
    index = next((index for index, label in enumerate(header.labels) if label in _ANNOTATIONS), None)
    if index is None:
        return
    first = header.size + sum(header.samples_per_record[:index]) * header.sample_bytes
    starts_s = []
    with file.open("rb") as opened:
        for record in (0, n_records - 1):
            opened.seek(first + record * header.record_bytes)
            starts_s.append(float(opened.read(32).split(b"\x14")[0]))
    paused_s = starts_s[1] - starts_s[0] - (n_records - 1) * header.record_s
    if paused_s > header.record_s / max(header.samples_per_record):
        raise OfftaskError(
            f"The recording was paused for {paused_s:g} s in all (EDF+D), which offtask cannot read.",
            "Export each continuous stretch as a file, and import those as runs.",
            file,
        )
