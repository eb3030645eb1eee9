"""XDF, as offtask's recorder and LabRecorder write it."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from ....data_schema.errors import OfftaskError
from ..recording import ReadOptions, Recording
from ..timing import fit_timeline
from ..xdf_parser.load import load_xdf
from ..xdf_parser.stream import XdfFile, XdfStream
from .stamped import stamped_recording
from .xdf_runs import Run, choose_run, find_runs, stretch_s
from .xdf_streams import add_metadata, foreign_events, holds_markers, signal_stream, source_channels

#: Markers that all lie further than this from the signal have nothing to do with it.
_FAR_S = 60.0
#: LSL's clock counts from the computer's start, so it never gets this far; Unix time did in 2001.
_UNIX_S = 1e9


def read_xdf(file: Path, options: ReadOptions) -> Recording:
    """Read the EEG stream, with the markers of every marker stream; of several runs, the one asked for."""
    xdf = load_xdf(file)
    signal, started = _signal(file, xdf, options.stream), xdf.started
    others = [stream for stream in xdf.streams if stream is not signal and stream.n_samples]
    markers, notes = _near(file, [stream for stream in others if holds_markers(stream)], signal)
    runs = find_runs(markers)
    run, run_notes = choose_run(file, runs, options)
    start_s, stop_s = -np.inf, np.inf
    if run and len(runs) > 1:
        start_s, stop_s = stretch_s(run, runs)
        first_s, signal = _span_s(signal)[0], _cut(file, signal, start_s, stop_s)
        from_s, to_s = signal.stamps_s[[0, -1]] - first_s
        started = started and started + timedelta(seconds=from_s)
        notes.append(
            f"The file holds {len(runs)} runs. This one is its signal from {from_s:.1f} s to {to_s:.1f} s."
        )

    timeline = fit_timeline(signal.stamps_s, signal.nominal_hz, file, signal.after_damage)
    recording = stamped_recording(file, source_channels(signal), signal.read, timeline, signal.all_finite)
    recording.started = started
    recording.notes = [*xdf.notes, *recording.notes, *signal.notes, *notes, *run_notes]
    recording.facts = run.sidecar() if run else {}
    add_metadata(recording, signal, [stream for stream in others if not holds_markers(stream)], timeline)
    for stream in markers:
        rows = run.events() if run and run.stream is stream else []
        rows += [row for row in foreign_events(stream) if start_s <= row["onset"] <= stop_s]
        origin = {"marker_stream": stream.name} if len(markers) > 1 else {}
        recording.events += [row | origin for row in timeline.place(rows)]
    return recording


def read_xdf_run(file: Path, options: ReadOptions) -> tuple[Run | None, list[str]]:
    """Return offtask's run in a file that may hold no signal, completed from its journal, and notes."""
    xdf = load_xdf(file)
    run, notes = choose_run(file, find_runs(xdf.streams), options)
    return run, [*xdf.notes, *(run.stream.notes if run else []), *notes]


def _signal(file: Path, xdf: XdfFile, wanted: str | None) -> XdfStream:
    try:
        signal = signal_stream(file, xdf.streams, wanted)
    except OfftaskError as error:
        # Damage may be why the stream is not there.
        raise OfftaskError(" ".join([error.cause, *xdf.notes]), error.remedy, file) from None
    if not signal.n_channels:
        raise OfftaskError(f"'{signal.name}' has no channels.", "Name another stream with --stream.", file)
    return signal


def _span_s(stream: XdfStream) -> tuple[float, float]:
    return float(np.fmin.reduce(stream.stamps_s)), float(np.fmax.reduce(stream.stamps_s))


def _near(file: Path, markers: list[XdfStream], signal: XdfStream) -> tuple[list[XdfStream], list[str]]:
    """Return the marker streams that overlap the signal in time, and notes."""
    first_s, last_s = _span_s(signal)
    near, notes, causes = [], [], []
    for stream in markers:
        stamps_s = stream.stamps_s[np.isfinite(stream.stamps_s)]
        if n_lost := stream.n_samples - len(stamps_s):
            notes.append(f"{n_lost} marker(s) of '{stream.name}' have no usable time stamp and are left out.")
        if not len(stamps_s):
            continue
        beyond_s = stamps_s - np.clip(stamps_s, first_s, last_s)
        nearest_s = beyond_s[np.abs(beyond_s).argmin()]
        if not abs(nearest_s) > _FAR_S:
            near.append(stream)
            notes += stream.notes
            continue
        why = "they are on another clock, or were sent while the signal was not recorded"
        if (stamps_s[0] > _UNIX_S) != (first_s > _UNIX_S):
            unix = stream if stamps_s[0] > _UNIX_S else signal
            why = f"they are on another clock: '{unix.name}' is stamped with Unix time"
        side = "after" if nearest_s > 0 else "before"
        cause = f"The markers of '{stream.name}' lie {abs(nearest_s):.0f} s {side} the signal, so {why}."
        causes.append(" ".join([cause, *stream.notes]))
    if causes and not near:
        remedy = "Both programs must run at once and stamp their samples with LSL's clock (local_clock)."
        raise OfftaskError(" ".join(causes), remedy, file)
    return near, notes + [f"{cause} They are left out." for cause in causes]


def _cut(file: Path, signal: XdfStream, start_s: float, stop_s: float) -> XdfStream:
    inside = (signal.stamps_s >= start_s) & (signal.stamps_s <= stop_s)
    if inside.sum() < 2:
        raise OfftaskError(
            f"'{signal.name}' has no samples during this run.", "Look for the run in another file.", file
        )
    first, end = int(inside.argmax()), len(inside) - int(inside[::-1].argmax())
    return replace(
        signal,
        stamps_s=signal.stamps_s[first:end],
        read=lambda start, stop: signal.read(first + start, min(first + stop, end)),
        after_damage=[sample - first for sample in signal.after_damage if first < sample < end],
    )
