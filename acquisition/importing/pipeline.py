"""The import, from a file to a run in the study."""

import re
import shutil
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from ...data_schema.errors import OfftaskError
from ...data_schema.event_map import load_event_map
from ...data_schema.study import RunId
from ..lab import Lab, load_lab
from .channels import Channel, resolve_channels, trigger_columns
from .commit import check_free, commit_run, stage_originals, staging_folder
from .readers import check_readable, is_fif, is_xdf, read_recording
from .readers.fif import fif_recording, open_fif, trigger_words
from .recording import ReadOptions, Recording, SourceChannel
from .run_files import Progress, write_run
from .triggers import trigger_events
from .vendor.align import add_markers, alignment_summary
from .vendor.meg import Meg, meg_names, read_empty_room, with_geometry
from .vendor.meg_files import write_meg_run

File = str | PathLike[str]


@dataclass(frozen=True)
class Prepared:
    """All that is known before anything is written. `meg` is None for EEG."""

    recording: Recording
    channels: list[Channel]
    notes: list[str]
    meg: Meg | None


@dataclass(frozen=True)
class ImportResult:
    """An imported run: its id, its signal's header file, notes for the user, and a one-line summary."""

    run: RunId
    path: Path
    notes: list[str]
    summary: str


def import_recording(
    file: str | PathLike[str],
    study: str | PathLike[str],
    subject: str | int,
    task: str,
    session: str | int | None = None,
    run: int | None = None,
    *,
    acquisition: str | None = None,
    stream: str | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    markers: File | None = None,
    empty_room: File | None = None,
    geometry: File | None = None,
    events: File | None = None,
    overwrite: bool = False,
    line_freq_hz: float | None = None,
    reference: str | None = None,
    lab: Lab | None = None,
    progress: Progress | None = None,
) -> ImportResult:
    """Add a recording to a BIDS study as one run, and keep the original in its ``sourcedata``.

    Parameters
    ----------
    file
        An XDF, EDF, BDF, BrainVision, EEGLAB, FIF or headset CSV file.
    study
        The study's folder, which is made if need be.
    subject, task, session, run
        The run's BIDS labels; the run is 1 unless given. They also pick the run from an XDF file that holds
        several.
    acquisition
        The run's `acq` label, if it has one.
    stream
        Name, type or number of the XDF stream that holds the EEG.
    unit
        The unit of the EEG's numbers in the file, such as ``"uV"``. It overrides the file's.
    channels
        Labels of the channels to keep, or a new name for every channel in order.
    markers
        The XDF file with the session's markers, for a recording that has only their TTL codes.
    empty_room
        A FIF recording without a person, which the MEG run is linked to.
    geometry
        A FIF file with the sensors of MEG that was streamed to XDF.
    events
        An event map, which turns another lab's codes into offtask's columns.
    overwrite
        Replace the run if it exists. Its original moves to ``sourcedata/.../replaced``.
    line_freq_hz, reference
        The mains frequency and the EEG's reference, for the sidecar.
    lab
        The set-up, by default the study's. It supplies `line_freq_hz` and `reference` where they are not
        given, and for XDF also `stream`, `unit` and `channels`.
    progress
        Called with the samples written and their total.

    Raises
    ------
    OfftaskError
        If the file cannot be imported. The study is then as it was.
    """
    file, study = Path(file), Path(study)
    run_id = RunId.typed(study, subject, task, session, 1 if run is None else run, acquisition)
    check_free(study, run_id, overwrite)
    signal = (lab or load_lab(study)).signal
    if is_xdf(file):
        # The rest of the set-up describes the LSL stream, not what a vendor's program saves.
        stream, unit = stream or signal.stream or None, unit or signal.unit or None
        channels = channels or signal.channels
    options = ReadOptions(stream, run_id.task, run, run_id.source(study, "_journal.jsonl"))
    if isinstance(channels, str):
        channels = channels.split(",")
    with quiet():
        prepared = prepare(
            file, options, channels=channels, unit=unit, markers=markers, geometry=geometry, events=events
        )
        recording, meg, notes = prepared.recording, prepared.meg, prepared.notes
        if empty_room and not meg:
            raise OfftaskError("The recording is not MEG.", "Leave out --empty-room.", file)
        room = read_empty_room(Path(empty_room), meg, notes) if empty_room and meg else None
        stated_hz = meg.raw.info["line_freq"] if meg else None
        sidecar: dict[str, Any] = {
            "PowerLineFrequency": line_freq_hz or stated_hz or signal.mains_hz or "n/a",
            "OfftaskImport": {"OriginalName": file.name, "Notes": notes, **recording.facts},
        }
        if any(channel.kind == "eeg" for channel in prepared.channels):
            sidecar["EEGReference"] = reference or signal.reference or "n/a"
        # The original is copied while the run is written; the pool is waited for before any clean-up.
        with staging_folder(study) as staged, ThreadPoolExecutor(1) as beside:
            copy = beside.submit(stage_originals, study, staged, run_id, recording.files, bool(meg))
            if meg:
                header = write_meg_run(staged, run_id, recording, meg, room, sidecar)
            else:
                header = write_run(staged, run_id, recording, prepared.channels, sidecar, progress)
            copy.result()
            if markers and not Path(markers).resolve().is_relative_to((study / "sourcedata").resolve()):
                ending = Path(markers).name.lower().rpartition(".xdf")[2] if is_xdf(Path(markers)) else ""
                kept = run_id.source(staged, f"_markers.xdf{ending}")
                kept.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(markers, kept)
            notes += commit_run(study, staged, run_id, overwrite)
    return ImportResult(run_id, study / header.relative_to(staged), notes, _summary(prepared))


def prepare(
    file: Path,
    options: ReadOptions,
    *,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    markers: File | None = None,
    geometry: File | None = None,
    events: File | None = None,
) -> Prepared:
    """Read a recording and settle its channels and events. The arguments are `import_recording`'s."""
    if markers and is_xdf(file):
        raise OfftaskError("An XDF file brings its own markers.", "Leave out --markers.", file)
    if geometry and is_fif(file):
        raise OfftaskError("A FIF file brings its own sensors.", "Leave out --geometry.", file)
    event_map = load_event_map(events) if events else None
    notes: list[str] = []
    meg, words = None, None
    if is_fif(file):
        check_readable(file)
        raw = open_fif(file)
        recording, words = fif_recording(file, raw), trigger_words(file, raw)
        meg = Meg.of_file(file, raw) if meg_names(raw.info) else None
        if meg and (channels or unit):
            raise OfftaskError("MEG in FIF is kept as it is.", "Leave out --channels and --unit.", file)
    else:
        recording = read_recording(file, options)
        if geometry:
            meg = with_geometry(recording, Path(geometry), unit, notes, channels)
        elif not channels and any(re.match(r"meg ?\d", each.label, re.I) for each in recording.channels):
            remedy = "Give a FIF file of the same system with --geometry."
            raise OfftaskError("The signal is MEG, and the file does not place its sensors.", remedy, file)
    if meg:
        resolved = meg.channels
    else:
        resolved, notes = resolve_channels(recording, channels, unit)
    if words is None:
        words = _trigger_words(recording, trigger_columns(recording, resolved))
    notes += _add_trigger_events(recording, words)
    if markers:
        notes += add_markers(recording, words, Path(markers), options)
    if event_map:
        recording.events, map_notes = event_map.apply(recording.events)
        notes += map_notes
    return Prepared(recording, resolved, [*recording.notes, *notes, *_event_notes(recording)], meg)


def _trigger_words(recording: Recording, columns: list[int]) -> dict[str, NDArray[np.number]]:
    if not columns:
        return {}
    values = np.concatenate([recording.read(start, stop)[:, columns] for start, stop in recording.blocks()])
    labels = [recording.channels[column].label or f"ch{column + 1}" for column in columns]
    names = [f"{label} ({n + 1})" if label in labels[:n] else label for n, label in enumerate(labels)]
    return dict(zip(names, values.T, strict=True))


def _add_trigger_events(recording: Recording, words: dict[str, NDArray[np.number]]) -> list[str]:
    if not words:
        return []
    values = np.column_stack(list(words.values()))
    alone = replace(
        recording,
        channels=[SourceChannel(name) for name in words],
        read=lambda start, stop: values[start:stop],
    )
    found, notes = trigger_events(alone, list(range(len(words))))
    recording.events += found
    return notes


def _summary(prepared: Prepared) -> str:
    recording = prepared.recording
    name, kinds = ("MEG", ("mag", "grad")) if prepared.meg else ("EEG", ("eeg",))
    others = [channel.name for channel in prepared.channels if channel.kind not in kinds]
    listing = f" and {len(others)} other ({', '.join(others[:6])}{', ...' * (len(others) > 6)})"
    return (
        f"{len(prepared.channels) - len(others)} {'simulated ' * recording.simulated}{name} channels"
        + listing * bool(others)
        + f", {recording.n_samples / recording.rate_hz:.1f} s at {recording.rate_hz:g} Hz"
        + f", {len(recording.events)} events"
        + alignment_summary(recording)
    )


@contextmanager
def quiet() -> Iterator[None]:
    """Silence the libraries: what matters to the user is in the notes."""
    with warnings.catch_warnings(), mne.use_log_level("CRITICAL"):
        warnings.simplefilter("ignore")
        yield


def _event_notes(recording: Recording) -> list[str]:
    samples = [round(row["onset"] * recording.rate_hz) for row in recording.events]
    if outside := sum(not 0 <= sample < recording.n_samples for sample in samples):
        return [f"{outside} event(s) lie before or after the signal. They are kept in events.tsv."]
    return []
