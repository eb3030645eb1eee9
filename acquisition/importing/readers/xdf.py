"""XDF, as offtask's recorder and LabRecorder write it."""

from pathlib import Path

import numpy as np

from ....data_schema.errors import OfftaskError
from ....data_schema.events import marker_rows
from ....data_schema.markers import decode_marker
from ..recording import Event, ReadOptions, Recording, code_text, event
from ..timing import CLOCK_COLUMNS, fit_timeline
from .stamped import stamped_recording
from .xdf_streams import Stream, load_streams

#: Stream types that may hold EEG, from the surest to the vaguest.
_SIGNAL_KINDS = (("eeg",), ("exg", "signal", "data", ""))
#: Markers that all lie further than this from the signal are on another clock.
_FAR_S = 600.0


def read_xdf(file: Path, options: ReadOptions) -> Recording:
    """Read the EEG stream, with the markers of every marker stream."""
    xdf = load_streams(file)
    signal = _signal_stream(file, xdf.streams, options.stream)
    timeline = fit_timeline(signal.stamps_s, signal.nominal_hz, file)
    recording = stamped_recording(file, signal.channels, signal.samples, timeline)
    recording.simulated, recording.started = signal.simulated, xdf.started
    recording.manufacturer = signal.manufacturer or None
    recording.notes[:0] = xdf.notes

    others = [stream for stream in xdf.streams if stream is not signal and len(stream.stamps_s)]
    markers = [stream for stream in others if _holds_markers(stream)]
    if unused := [_describe(stream) for stream in others if not _holds_markers(stream)]:
        recording.notes.append(f"These streams stay in the original only: {'; '.join(unused)}.")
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
            recording.notes.append(f"{cause} They are left out.")
    for stream in near:
        origin = {"marker_stream": stream.name} if len(near) > 1 else {}
        recording.events += [row | origin for row in timeline.place(_events(stream))]
    return recording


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


def _events(stream: Stream) -> list[Event]:
    """Return a stream's events, still on the clock."""
    ours, foreign = [], []
    for stamp_s, sent_s, values in zip(
        stream.stamps_s.tolist(), stream.sent_s.tolist(), stream.samples, strict=True
    ):
        if not np.isfinite(stamp_s):
            continue
        text = "/".join(values if stream.is_text else map(code_text, values))
        if marker := decode_marker(text, stamp_s):
            # Times within a marker's text have not had the correction that its stamp has.
            for name in CLOCK_COLUMNS:
                if isinstance(marker.fields.get(name), int | float):
                    marker.fields[name] += stamp_s - sent_s
            ours.append(marker)
        else:
            foreign.append(event(stamp_s, text.strip()))
    return marker_rows(ours) + foreign
