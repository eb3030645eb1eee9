"""Put the stream of a breathing belt or another sensor on the signal's time axis."""

import math
import re
from itertools import count
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....data_schema.errors import OfftaskError
from ..recording import BlockReader, Physio, Recording, SourceChannel
from ..timing import Timeline, fit_timeline
from ..xdf_parser.stream import XdfStream

#: What is kept before the signal's start and after its end.
_MARGIN_S = 5.0
#: Physio files are text, which does not suit sound or video.
_MOST_VALUES_PER_S = 20_000
_LEAST_HELD_HZ = 10


def add_physio(
    recording: Recording,
    stream: XdfStream,
    channels: list[SourceChannel],
    manufacturer: str | None,
    timeline: Timeline,
) -> str | None:
    """Add a stream to the recording's physio, or return why it cannot be."""
    stamps_s = stream.stamps_s
    if len(stamps_s) < 2 or not np.isfinite(stamps_s).all() or stamps_s[-1] <= stamps_s[0]:
        return "its time stamps do not advance"
    end_s = recording.n_samples / recording.rate_hz
    first_s, last_s = timeline.onsets_s([stamps_s.min(), stamps_s.max()])
    if last_s < 0 or first_s > end_s:
        return f"it lies {max(-last_s, first_s - end_s):.0f} s from the signal"
    notes = list(stream.notes)
    try:
        if stream.nominal_hz:
            rate_hz, start_s, n_samples, read = _regular(stream, timeline, recording.files[0], notes)
        else:
            rate_hz, start_s, n_samples, read = _held(stream, timeline, notes)
    except OfftaskError as error:
        return error.cause.rstrip(".").replace("The signal", "the stream")
    if rate_hz * stream.n_channels > _MOST_VALUES_PER_S:
        return f"it has over {_MOST_VALUES_PER_S} values a second"
    first = max(0, math.ceil((-_MARGIN_S - start_s) * rate_hz))
    stop = min(n_samples, math.floor((end_s + _MARGIN_S - start_s) * rate_hz) + 1)
    if stop <= first:
        return "it has no sample during the signal"
    recording.physio.append(
        Physio(
            label=_label(stream, {physio.label for physio in recording.physio}),
            stream=stream.name,
            stream_number=stream.number,
            channels=[SourceChannel(one.label, one.kind or stream.kind, one.unit) for one in channels],
            rate_hz=rate_hz,
            start_s=start_s + first / rate_hz,
            n_samples=stop - first,
            read=lambda begin, end: read(first + begin, first + end),
            manufacturer=manufacturer,
        )
    )
    recording.notes += [f"Stream {stream.number} '{stream.name}': {note}" for note in notes]
    return None


def _regular(
    stream: XdfStream, timeline: Timeline, file: Path, notes: list[str]
) -> tuple[float, float, int, BlockReader]:
    """Keep every value, and state the rate as the signal's clock counts it, so that the two do not drift."""
    own = fit_timeline(stream.stamps_s, stream.nominal_hz, file, stream.after_damage)
    # Only while both streams run can their clocks be compared.
    onsets_s = timeline.onsets_s(stream.stamps_s)
    during_s = stream.stamps_s[(onsets_s >= 0) & (onsets_s <= timeline.n_samples / timeline.rate_hz)]
    clock_s = during_s if len(during_s) > own.rate_hz + 1 else stream.stamps_s
    clock_s = clock_s[np.linspace(0, len(clock_s) - 1, 200).astype(int)]
    own_s, run_s = own.onsets_s(clock_s), timeline.onsets_s(clock_s)
    stretch, start_s = np.polyfit(own_s, run_s, 1)
    if stretch <= 0:
        raise OfftaskError("its time stamps do not advance")
    if (off_s := np.abs(start_s + stretch * own_s - run_s).max()) > max(1 / own.rate_hz, 0.02):
        notes.append(f"Its clock is uneven, so its physio file is up to {off_s:.3f} s off the signal.")
    if lost := own.n_samples - stream.n_samples:
        notes.append(f"{lost} sample(s) were lost, and are n/a in its physio file.")
    recorded = np.zeros(own.n_samples, dtype=bool)
    recorded[own.places] = True
    rows = np.cumsum(recorded) - 1

    def read(start: int, stop: int) -> NDArray[np.number]:
        block = _rows(stream, rows[start:stop])
        if recorded[start:stop].all():
            return block
        block = block if block.dtype.kind == "f" else block.astype(np.float64)
        block[~recorded[start:stop]] = np.nan
        return block

    return float(own.rate_hz / stretch), float(start_s), own.n_samples, read


def _held(stream: XdfStream, timeline: Timeline, notes: list[str]) -> tuple[float, float, int, BlockReader]:
    """BIDS knows only even rates, so each value of an irregular stream lasts until the next."""
    onsets_s = np.maximum.accumulate(timeline.onsets_s(stream.stamps_s))
    span_s = float(onsets_s[-1] - onsets_s[0])
    if span_s <= 0:
        raise OfftaskError("its time stamps do not advance")
    rate_hz = max(_LEAST_HELD_HZ, round(2 * (stream.n_samples - 1) / span_s))
    places = np.round((onsets_s - onsets_s[0]) * rate_hz)
    notes.append(f"It has no rate, so its physio file holds each value until the next, at {rate_hz} Hz.")

    def read(start: int, stop: int) -> NDArray[np.number]:
        return _rows(stream, np.searchsorted(places, np.arange(start, stop), side="right") - 1)

    return float(rate_hz), float(onsets_s[0]), int(places[-1]) + 1, read


def _rows(stream: XdfStream, rows: NDArray[np.intp]) -> NDArray[np.number]:
    return stream.read(int(rows[0]), int(rows[-1]) + 1)[rows - rows[0]]


def _label(stream: XdfStream, taken: set[str]) -> str:
    # In lower case, since Windows would take Resp and RESP for one file.
    words = (re.sub(r"[^a-z0-9]", "", word.lower())[:24] for word in (stream.kind, stream.name, "stream"))
    label = next(word for word in words if word not in ("", "data", "signal"))
    return next(free for n in count(1) if (free := f"{label}{n if n > 1 else ''}") not in taken)
