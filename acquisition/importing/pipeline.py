"""The import, from a file to a run in the study."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import mne

from ...data_schema.study import RunId
from ..lab import Lab, load_lab
from .channels import resolve_channels, trigger_columns
from .commit import check_free, commit_run, stage_originals, staging_folder
from .readers import is_xdf, read_recording
from .recording import ReadOptions, Recording
from .run_files import Progress, write_run
from .triggers import trigger_events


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
    stream: str | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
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
        An XDF, EDF, BDF, BrainVision, EEGLAB or headset CSV file.
    study
        The study's folder, which is made if need be.
    subject, task, session, run
        The run's BIDS labels; the run is 1 unless given. They also pick the run from an XDF file that holds
        several.
    stream
        Name, type or number of the XDF stream that holds the EEG.
    unit
        The unit of the EEG's numbers in the file, such as ``"uV"``. It overrides the file's.
    channels
        Labels of the channels to keep, or a new name for every channel in order.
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
    run_id = RunId.typed(study, subject, task, session, 1 if run is None else run)
    check_free(study, run_id, overwrite)
    signal = (lab or load_lab(study)).signal
    if is_xdf(file):
        # The rest of the set-up describes the LSL stream, not what a vendor's program saves.
        stream, unit = stream or signal.stream or None, unit or signal.unit or None
        channels = channels or signal.channels
    options = ReadOptions(stream, run_id.task, run, run_id.source(study, "_journal.jsonl"))
    if isinstance(channels, str):
        channels = channels.split(",")
    with _quiet():
        recording = read_recording(file, options)
        resolved, channel_notes = resolve_channels(recording, channels, unit)
        triggers, trigger_notes = trigger_events(recording, trigger_columns(recording, resolved))
        recording.events += triggers
        notes = [*recording.notes, *channel_notes, *trigger_notes, *_event_notes(recording)]
        sidecar: dict[str, Any] = {
            "PowerLineFrequency": line_freq_hz or signal.mains_hz or "n/a",
            "EEGReference": reference or signal.reference or "n/a",
            "OfftaskImport": {"OriginalName": file.name, "Notes": notes, **recording.facts},
        }
        with staging_folder(study) as staged:
            header = write_run(staged, run_id, recording, resolved, sidecar, progress)
            stage_originals(study, staged, run_id, recording.files)
            notes += commit_run(study, staged, run_id, overwrite)

    others = [channel.name for channel in resolved if channel.kind != "eeg"]
    summary = (
        f"{len(resolved) - len(others)} {'simulated ' * recording.simulated}EEG channels"
        + (
            f" and {len(others)} other ({', '.join(others[:6])}{', ...' * (len(others) > 6)})"
            if others
            else ""
        )
        + f", {recording.n_samples / recording.rate_hz:.1f} s at {recording.rate_hz:g} Hz"
        + f", {len(recording.events)} events"
    )
    return ImportResult(run_id, study / header.relative_to(staged), notes, summary)


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence the libraries: what matters to the user is in the notes."""
    with warnings.catch_warnings(), mne.use_log_level("CRITICAL"):
        warnings.simplefilter("ignore")
        yield


def _event_notes(recording: Recording) -> list[str]:
    samples = [round(row["onset"] * recording.rate_hz) for row in recording.events]
    if outside := sum(not 0 <= sample < recording.n_samples for sample in samples):
        return [f"{outside} event(s) lie before or after the signal. They are kept in events.tsv."]
    return []
