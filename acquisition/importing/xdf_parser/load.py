"""An XDF file's streams, on one clock, with an account of what is damaged."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from .chunks import Index
from .clocks import synchronise, usable_offsets
from .samples import Samples
from .source import Source
from .stream import XdfFile, XdfStream, text


def load_xdf(file: Path, *, one_clock: bool = True) -> XdfFile:
    """Index every whole chunk. Without `one_clock`, the stamps stay as their senders gave them."""
    source = Source(file)
    index = Index(source)
    streams = []
    # Damaged stamps can be any bit pattern.
    with np.errstate(all="ignore"):
        for number, samples in index.streams.items():
            stream = XdfStream(
                number,
                samples.header,
                samples.n_channels,
                samples.nominal_hz,
                samples.is_text,
                samples.finish_stamps(),
                samples.read,
                after_damage=[first for first in samples.damage if 0 < first < len(samples)],
                all_finite=samples.all_finite,
                notes=samples.notes,
            )
            if stream.is_text:
                stream.sent_s = stream.stamps_s.copy()
            if one_clock and stream.n_samples:
                _to_recorder_clock(stream, samples, list(index.streams.values()))
                _remove_stated_lag(stream)
            stream.stamps_s[~(stream.stamps_s < 1e11) | ~(stream.stamps_s > -1e11)] = np.nan
            streams.append(stream)
    started = None
    with suppress(ValueError, OverflowError):
        stated = datetime.fromisoformat(text(index.header, "datetime"))
        started = stated.astimezone(UTC) if stated.tzinfo else None
    return XdfFile(streams, started, source.notes + _damage_notes(index, source.size))


def _to_recorder_clock(stream: XdfStream, samples: Samples, every: list[Samples]) -> None:
    offsets = usable_offsets(samples.offsets)
    if not len(offsets):
        host = text(stream.header, "hostname")
        others = [other for other in every if other is not samples]
        # The streams of one computer share its clock.
        lenders = [other.offsets for other in others if host and text(other.header, "hostname") == host]
        offsets = usable_offsets(max(lenders, key=len, default=[]))
        offsets[:, 2] = 0
        if not len(offsets):
            if any(other.offsets or text(other.header, "hostname") != host for other in others if len(other)):
                stream.notes.append(
                    f"'{stream.name}' has no clock offsets, so it is taken to be on the recorder's clock. "
                    "If it came from another computer, markers are misplaced."
                )
            return
    if n_resets := synchronise(stream.stamps_s, offsets):
        stream.notes.append(
            f"The clock of '{stream.name}' was reset {n_resets} time(s). Each part has its own offsets."
        )


def _remove_stated_lag(stream: XdfStream) -> None:
    stated = text(stream.header, "desc", "synchronization", "offset_mean")
    try:
        lag_s = float(stated.replace(",", ".") or 0)
    except ValueError:
        lag_s = np.nan
    if not np.isfinite(lag_s):
        stream.notes.append(f"The offset_mean of '{stream.name}', '{stated}', is no number and is ignored.")
    elif lag_s:
        stream.stamps_s -= lag_s
        stream.notes.append(
            f"'{stream.name}' states a lag (offset_mean) of {lag_s * 1000:g} ms, which is subtracted."
        )


def _damage_notes(index: Index, size: int) -> list[str]:
    notes = []
    if index.torn_bytes:
        notes.append(
            f"The file is cut short or damaged: its last {index.torn_bytes} of {size} bytes cannot be read. "
            "Every whole chunk before them was."
        )
    elif index.streams and not index.ended:
        notes.append("The file has no footers: it is cut short, or its recorder did not stop normally.")
    if index.damaged:
        notes.append(
            f"{sum(stop - start for start, stop in index.damaged)} damaged bytes in {len(index.damaged)} "
            f"place(s), the first at byte {index.damaged[0][0]}, were skipped with all that they held."
        )
    return notes
