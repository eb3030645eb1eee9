"""One stream's way from its LSL inlet into the XDF file."""

import threading
import time
from collections.abc import Sequence
from typing import Any

from ...data_schema.errors import OfftaskError
from ...data_schema.markers import MARKER_STREAM_NAME, TEST, decode_marker
from ..lsl import clock, describe
from ..lsl_config import load_pylsl
from ..streams import Stream
from ..xdf_writer import XdfWriter
from .messages import Progress

_PULL_SAMPLES = 1024
_CLOCK_EVERY_S = 5.0
#: After this much silence, nothing more is taken to be on its way. Wireless amplifiers send in bursts.
_SIGNAL_SILENCE_S, _EVENT_SILENCE_S = 1.0, 0.3


def locate(streams: Sequence[Stream], timeout_s: float, stopping: threading.Event) -> list[Any]:
    """Return the `pylsl.StreamInfo` of each stream."""
    resolver, deadline_s = load_pylsl().ContinuousResolver(), time.monotonic() + timeout_s
    while True:
        seen = [(describe(info), info) for info in resolver.results()]
        infos = [next((info for each, info in seen if _is(each, stream)), None) for stream in streams]
        missing = [str(stream) for stream, info in zip(streams, infos, strict=True) if info is None]
        if not missing:
            return infos
        if stopping.wait(0.02) or time.monotonic() > deadline_s:
            raise OfftaskError(
                f"The recorder cannot find {' or '.join(missing)} on LSL.",
                "Check that the stream is still running, and let Python through the firewall.",
            )


def _is(seen: Stream, wanted: Stream) -> bool:
    if wanted.uid:
        return seen.uid == wanted.uid
    return (seen.name, seen.type, seen.source_id) == (wanted.name, wanted.type, wanted.source_id)


class Tap:
    """A connected inlet. Once it is made, no call waits, so one stream cannot hold up another."""

    def __init__(self, info: Any, timeout_s: float) -> None:
        self.stream, self.progress = describe(info), Progress()
        pylsl = load_pylsl()
        self._timed_out, self._lost = pylsl.util.TimeoutError, pylsl.util.LostError
        # Stamps stay as sent, and the offsets go beside them. Text stays bytes, whatever its encoding.
        self._inlet = pylsl.StreamInlet(info, recover=True, as_numpy=True)
        self._offset_s: float | None = None
        self._offset_due_s = self._last_stamp_s = -float("inf")
        self._stream_id = 0
        try:
            self._header_xml = self._inlet.info(timeout_s).as_xml()
            self._inlet.open_stream(timeout_s)
        except (self._timed_out, self._lost):
            raise OfftaskError(
                f"The recorder sees {self.stream} but cannot connect to it.",
                "Restart the program that sends it, and let that program through its firewall.",
            ) from None

    def write_header(self, writer: XdfWriter) -> None:
        self._stream_id = writer.add_stream(self._header_xml)

    def write_samples(self, writer: XdfWriter) -> None:
        """Write all that has arrived."""
        while not self.progress.lost:
            try:
                values, stamps_s = self._inlet.pull_chunk(0.0, _PULL_SAMPLES)
            except self._lost:
                # Only a stream without a source id ends so. liblsl reconnects to the others.
                self.progress.lost = True
                return
            if len(stamps_s):
                writer.write_samples(self._stream_id, stamps_s, values)
                self._count(values, stamps_s)
            if len(stamps_s) < _PULL_SAMPLES:
                return

    def _count(self, values: Any, stamps_s: Any) -> None:
        self._last_stamp_s = stamps_s[-1]
        self.progress.n_samples += len(stamps_s)
        self.progress.arrived_at_s = time.monotonic()
        if (self.stream.name, self.stream.channel_format) != (MARKER_STREAM_NAME, "string"):
            return
        for text in values[:, 0]:
            try:
                marker = decode_marker(text.decode(errors="replace"), 0.0)
            except OfftaskError:
                continue  # Another release's marker is still recorded.
            if marker and marker.type == TEST:
                self.progress.n_test_markers += 1
                self.progress.last_test_seq = marker.seq

    def write_clock_offset(self, writer: XdfWriter, early: bool = False) -> None:
        """Write liblsl's latest measurement if one is due. A failed one is tried again at the next call."""
        now_s = clock()
        if now_s < self._offset_due_s and not early:
            return
        try:
            self._offset_s = offset_s = self._inlet.time_correction(0.0)
        except (self._timed_out, self._lost):
            return
        writer.write_clock_offset(self._stream_id, now_s - offset_s, offset_s)
        self.progress.n_clock_offsets += 1
        self._offset_due_s = now_s + _CLOCK_EVERY_S

    def is_drained(self, stop_s: float) -> bool:
        """Say whether all that was sampled before `stop_s`, on the recorder's LSL clock, is written."""
        if self.progress.lost:
            return True
        quiet_s = clock() - stop_s
        if self.progress.arrived_at_s is not None:
            quiet_s = min(quiet_s, time.monotonic() - self.progress.arrived_at_s)
        if self._offset_s is None:
            # A very short recording can end before liblsl's first measurement.
            return quiet_s > _SIGNAL_SILENCE_S
        silence_s = _SIGNAL_SILENCE_S if self.stream.is_continuous else _EVENT_SILENCE_S
        return self._last_stamp_s + self._offset_s >= stop_s or quiet_s > silence_s
