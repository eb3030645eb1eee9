"""XDF, as offtask's recorder and LabRecorder write it."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from ....data_schema.errors import OfftaskError
from ....data_schema.markers import decode_marker
from ..recording import Event, ReadOptions, Recording, code_text, event
from ..timing import fit_timeline
from .stamped import stamped_recording
from .xdf_runs import choose_run, find_runs, stretch_s
from .xdf_streams import Stream, load_streams

#: Stream types that may hold EEG, from the surest to the vaguest.
_SIGNAL_KINDS = (("eeg",), ("exg", "signal", "data", ""))
#: Markers that all lie further than this from the signal are on another clock.
_FAR_S = 600.0


def read_xdf(file: Path, options: ReadOptions) -> Recording:
    """Read the EEG stream, with the markers of every marker stream; of several runs, the one asked for."""
    xdf = load_streams(file)
    signal, started = _signal_stream(file, xdf.streams, options.stream), xdf.started
    notes: list[str] = []
    markers = _marker_streams(file, xdf.streams, signal, notes)
    runs = find_runs(markers)
    run, run_notes = choose_run(file, runs, options)
    start_s, stop_s = -np.inf, np.inf
    if run and len(runs) > 1:
        start_s, stop_s = stretch_s(run, runs)
        first_s, signal = signal.stamps_s[0], _cut(file, signal, start_s, stop_s)
        from_s, to_s = signal.stamps_s[[0, -1]] - first_s
        started = started and started + timedelta(seconds=from_s)
        notes.append(
            f"The file holds {len(runs)} runs. This one is its signal from {from_s:.1f} s to {to_s:.1f} s."
        )

    timeline = fit_timeline(signal.stamps_s, signal.nominal_hz, file)
    recording = stamped_recording(file, signal.channels, signal.samples, timeline)
    recording.simulated, recording.started = signal.simulated, started
    recording.manufacturer = signal.manufacturer or None
    recording.notes = [*xdf.notes, *recording.notes, *notes, *run_notes]
    recording.facts = run.sidecar() if run else {}
    for stream in markers:
        rows = run.events() if run and run.stream is stream else []
        rows += [row for row in _foreign_events(stream) if start_s <= row["onset"] <= stop_s]
        origin = {"marker_stream": stream.name} if len(markers) > 1 else {}
        recording.events += [row | origin for row in timeline.place(rows)]
    return recording


def _marker_streams(file: Path, streams: list[Stream], signal: Stream, notes: list[str]) -> list[Stream]:
    """Return the marker streams that share the signal's clock, and note what is left out."""
    others = [stream for stream in streams if stream is not signal and len(stream.stamps_s)]
    markers = [stream for stream in others if _holds_markers(stream)]
    if unused := [_describe(stream) for stream in others if not _holds_markers(stream)]:
        notes.append(f"These streams stay in the original only: {'; '.join(unused)}.")
    distances_s = {stream.number: _distance_s(stream, signal) for stream in markers}
    near = [stream for stream in markers if distances_s[stream.number] <= _FAR_S]
    for stream in markers:
        if distances_s[stream.number] > _FAR_S:
            cause = (
                f"The markers of '{stream.name}' lie {distances_s[stream.number]:.0f} s from the signal, "
                "so they are on another clock."
            )
            if not near:
                raise OfftaskError(cause, "Both programs must stamp their samples with LSL's clock.", file)
            notes.append(f"{cause} They are left out.")
    return near


def _cut(file: Path, signal: Stream, start_s: float, stop_s: float) -> Stream:
    inside = np.flatnonzero((signal.stamps_s >= start_s) & (signal.stamps_s <= stop_s))
    if len(inside) < 2:
        raise OfftaskError(
            f"'{signal.name}' has no samples during this run.", "Look for the run in another file.", file
        )
    part = slice(inside[0], inside[-1] + 1)
    return replace(
        signal, stamps_s=signal.stamps_s[part], sent_s=signal.sent_s[part], samples=signal.samples[part]
    )


def _holds_markers(stream: Stream) -> bool:
    named = any(word in stream.kind.lower() for word in ("marker", "event", "trigger"))
    return stream.is_text or (not stream.nominal_hz and (named or len(stream.channels) == 1))


def _describe(stream: Stream) -> str:
    return (
        f"{stream.number} '{stream.name}' (type {stream.kind or 'none'}, "
        f"{len(stream.channels)} channels, {len(stream.stamps_s)} samples)"
    )


def _signal_stream(file: Path, streams: list[Stream], wanted: str | None) -> Stream:
    listing = f"The file has: {'; '.join(map(_describe, streams)) or 'no streams'}."
    if wanted is not None:
        key = wanted.strip().casefold()
        streams = (
            [stream for stream in streams if stream.name.casefold() == key]
            or [stream for stream in streams if key and stream.source_id.casefold() == key]
            or [stream for stream in streams if str(stream.number) == key]
            or [stream for stream in streams if stream.kind.casefold() == key]
        )
        if not streams:
            raise OfftaskError(f"There is no stream '{wanted}'.", listing, file)
    usable = [stream for stream in streams if not _holds_markers(stream) and len(stream.stamps_s)]
    if not usable:
        cause = f"The stream '{wanted}' holds no signal." if wanted else "No stream holds a signal."
        raise OfftaskError(cause, f"{listing} Check that the amplifier was streaming and recorded.", file)
    if wanted is not None and len(usable) == 1:
        return usable[0]
    for kinds in _SIGNAL_KINDS:
        fitting = [stream for stream in usable if stream.kind.lower() in kinds]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise OfftaskError(
                f"Several streams could be the EEG: {'; '.join(map(_describe, fitting))}.",
                "Give the name or number of one with --stream.",
                file,
            )
        if any(stream.kind.lower() in kinds for stream in streams if not _holds_markers(stream)):
            break
    raise OfftaskError(
        "No stream of type EEG has samples.", f"{listing} Give a name or number with --stream.", file
    )


def _distance_s(markers: Stream, signal: Stream) -> float:
    inside_s = np.clip(markers.stamps_s, signal.stamps_s.min(), signal.stamps_s.max())
    return float(np.nan_to_num(np.abs(markers.stamps_s - inside_s), nan=np.inf).min())


def _foreign_events(stream: Stream) -> list[Event]:
    """Return the markers of other programs, still on the clock."""
    texts = ("/".join(values if stream.is_text else map(code_text, values)) for values in stream.samples)
    return [
        event(stamp_s, text.strip())
        for stamp_s, text in zip(stream.stamps_s.tolist(), texts, strict=True)
        if np.isfinite(stamp_s) and not decode_marker(text, stamp_s)
    ]
