"""What the streams of an XDF file are: the signal, markers, or other sensors."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....data_schema.errors import OfftaskError
from ....data_schema.markers import decode_marker
from ..channels import stated_kind, template_name
from ..recording import Event, Recording, SourceChannel, code_text, event
from ..timing import Timeline
from ..units import microvolts_per
from ..xdf_parser.stream import XdfStream, children, text
from .xdf_physio import add_physio

_MARKER_WORDS = r"marker|event|trig|stim|ttl"
_SENSOR_WORDS = r"gaze|eye|pupil|mocap|motion|audio|video|heart|pulse|nirs|imped|quality|^(hr|rr|ibi)"
_VAGUE_TYPES = ("exg", "signal", "data", "raw", "")
#: How sure it is that a stream holds the signal: by its type, by its content, or for want of another claim.
_BY_TYPE, _BY_CONTENT, _POSSIBLY, _NOT = range(4)


def source_channels(stream: XdfStream) -> list[SourceChannel]:
    """Return one description for each channel, however few or many the header has."""
    nodes = children(stream.header, "desc", "channels", "channel")[: stream.n_channels]
    channels = [
        SourceChannel(
            text(node, "label") or text(node, "name"),
            text(node, "type"),
            text(node, "unit") or text(node, "units"),
        )
        for node in nodes
    ]
    return channels + [SourceChannel()] * (stream.n_channels - len(channels))


def describe(stream: XdfStream) -> str:
    return (
        f"{stream.number} '{stream.name}' (type {stream.kind or 'none'}, "
        f"{stream.n_channels} channel{'s' * (stream.n_channels != 1)}, "
        f"{stream.n_samples} sample{'s' * (stream.n_samples != 1)})"
    )


def holds_markers(stream: XdfStream) -> bool:
    kind = stream.kind.casefold()
    if stream.is_text or (re.search(_MARKER_WORDS, kind) and not (stream.nominal_hz and _is_brain(kind))):
        return True
    if stream.nominal_hz or _is_brain(kind) or _is_other_sensor(kind):
        return False
    return stream.n_channels == 1 or bool(re.search(_MARKER_WORDS, stream.name.casefold()))


def signal_stream(file: Path, streams: list[XdfStream], wanted: str | None) -> XdfStream:
    """Return the stream that was asked for, or else the one that is most surely the EEG."""
    listing = f"The file has: {'; '.join(map(describe, streams)) or 'no streams'}."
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
    numeric = [stream for stream in streams if not holds_markers(stream)]
    usable = [stream for stream in numeric if stream.n_samples]
    if not usable:
        cause = f"The stream '{wanted}' holds no signal." if wanted else "No stream holds a signal."
        remedy = "Check that the amplifier was streaming and recorded."
        if any(stream.n_samples for stream in streams):
            remedy += " If its own program saved the signal, import that file, with this one as --markers."
        raise OfftaskError(cause, f"{listing} {remedy}", file)
    if wanted is not None and len(usable) == 1:
        return usable[0]
    # Empty streams count here: an amplifier that sent nothing must not give way to some other sensor.
    surest = min(map(_rank, numeric))
    fitting = [stream for stream in usable if _rank(stream) == surest != _NOT]
    if len(fitting) > 1:
        raise OfftaskError(
            f"Several streams could be the EEG: {'; '.join(map(describe, fitting))}.",
            "Give the name or number of one with --stream.",
            file,
        )
    if not fitting:
        cause = "No stream of type EEG has samples." if surest == _BY_TYPE else "No stream looks like EEG."
        raise OfftaskError(cause, f"{listing} Give a name or number with --stream.", file)
    return fitting[0]


def _is_brain(word: str) -> bool:
    return bool(re.search(r"eeg|(?<![a-z])meg", word.casefold()))


def _is_other_sensor(word: str) -> bool:
    return bool(stated_kind(word) or re.search(_SENSOR_WORDS, word.casefold()))


def _rank(stream: XdfStream) -> int:
    channels = source_channels(stream)
    free = [channel for channel in channels if not stated_kind(channel.label, channel.kind)]
    if _is_brain(stream.kind) and not re.search(_SENSOR_WORDS, stream.kind.casefold()):
        # Some programs give an amplifier's auxiliary stream the type EEG too.
        return _BY_TYPE if free else _POSSIBLY
    is_vague = stream.kind.casefold() in _VAGUE_TYPES
    if _is_other_sensor(stream.kind):
        return _NOT
    if any(_is_brain(channel.kind) or template_name(channel.label) for channel in free):
        return _BY_CONTENT
    if _is_other_sensor(stream.name) and not _is_brain(stream.name):
        return _NOT
    if free and _is_brain(stream.name):
        return _BY_CONTENT
    return _POSSIBLY if is_vague or any(microvolts_per(channel.unit) for channel in free) else _NOT


def foreign_events(stream: XdfStream) -> list[Event]:
    """Return the markers of other programs, still on the clock. Several channels are joined by ``/``."""
    stamps_s, values = stream.stamps_s, stream.values()
    if _is_sampled_line(stream, values):
        values = np.nan_to_num(values)
        changed = np.diff(values, axis=0, prepend=np.zeros_like(values[:1])).any(axis=1)
        kept = changed & values.any(axis=1)
        stamps_s, values = stamps_s[kept], values[kept]
    texts = ("/".join(row if stream.is_text else map(code_text, row)) for row in values)
    return [
        event(stamp_s, marker.strip())
        for stamp_s, marker in zip(stamps_s.tolist(), texts, strict=True)
        if np.isfinite(stamp_s) and not decode_marker(marker, stamp_s)
    ]


def _is_sampled_line(stream: XdfStream, values: NDArray[Any]) -> bool:
    """Tell a trigger line that is read at a steady rate from markers whose stream merely states a rate."""
    if stream.is_text or not stream.nominal_hz or stream.n_samples < 2:
        return False
    expected = (stream.stamps_s[-1] - stream.stamps_s[0]) * stream.nominal_hz
    rests = not np.nan_to_num(values).any(axis=1).all()
    holds_codes = stream.nominal_hz >= 20 and np.diff(values, axis=0).any(axis=1).mean() < 0.1
    return bool(stream.n_samples > expected / 2 and (rests or holds_codes))


def add_metadata(
    recording: Recording, signal: XdfStream, others: list[XdfStream], timeline: Timeline
) -> None:
    """Give the recording its maker, and the other sensors' streams as physio."""
    recording.simulated = text(signal.header, "desc", "simulated").lower() == "true"
    recording.manufacturer = _manufacturer(signal)
    for stream in others:
        if _rank(stream) <= _BY_CONTENT and not _is_other_sensor(stream.kind):
            reason: str | None = "it is another EEG or MEG, which --stream imports"
        else:
            reason = add_physio(recording, stream, source_channels(stream), _manufacturer(stream), timeline)
        if reason:
            recording.notes.append(f"Stream {describe(stream)} stays in the original only: {reason}.")


def _manufacturer(stream: XdfStream) -> str | None:
    desc = next(iter(children(stream.header, "desc")), None)
    return text(desc, "acquisition", "manufacturer") or text(desc, "manufacturer") or None
