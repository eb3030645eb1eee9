"""One stream's way from its LSL inlet into the XDF file."""

import time
from queue import SimpleQueue
from typing import Any

from ...data_schema.errors import OfftaskError
from ...data_schema.markers import MARKER_STREAM_NAME, TEST, decode_marker
from ..lsl import Inlet, clock
from ..streams import Stream
from ..xdf_writer import XdfWriter
from .messages import Progress

#: How long the disk may stall before liblsl drops samples.
BUFFER_S = 360
_CLOCK_EVERY_S = 5.0
#: liblsl measures this often.
_REFRESH_S = 2.0
#: After this much silence, nothing more is taken to be on its way. Wireless amplifiers send in bursts.
_SIGNAL_SILENCE_S, _EVENT_SILENCE_S = 1.0, 0.3


def _layout(stream: Stream) -> tuple[float, int, str]:
    return stream.sfreq_hz, stream.n_channels, stream.channel_format


class Tap:
    """A stream in the file, fed by one inlet after another if its sender restarts."""

    def __init__(self, info: Any, timeout_s: float) -> None:
        self.inlet = Inlet(info, timeout_s, BUFFER_S)
        #: The sender that is recorded now.
        self.stream, self.progress = self.inlet.stream, Progress()
        #: Whether the last search for the sender failed.
        self.unseen = False
        #: An inlet to the restarted sender, and the count of samples before it was opened.
        self.successor: tuple[Inlet, int] | None = None
        #: Inlets to be closed by another thread, since that can take seconds.
        self.retired: SimpleQueue[Inlet] = SimpleQueue()
        self._stream_id = 0
        self._forget_clock()

    def _forget_clock(self) -> None:
        self._offset_s: float | None = None
        self._measured_at_s = self._offset_written_at_s = self._last_stamp_s = -float("inf")

    def write_header(self, writer: XdfWriter) -> None:
        self._stream_id = writer.add_stream(self.inlet.info.as_xml())

    def write_samples(self, writer: XdfWriter) -> None:
        """Write all that has arrived."""
        for values, stamps_s in self.inlet.chunks():
            writer.write_samples(self._stream_id, stamps_s, values)
            self._count(values, stamps_s)
        if self.successor:
            self._hand_over(writer, *self.successor)
            self.write_samples(writer)
        self.progress.lost = self.inlet.lost or self.unseen or self.progress.changed

    def _hand_over(self, writer: XdfWriter, inlet: Inlet, n_samples_before: int) -> None:
        changed = _layout(inlet.stream) != _layout(self.stream)
        self.stream, self.unseen = inlet.stream, False
        # Samples on the old inlet mean that liblsl got there first: the new one would repeat them.
        if changed or self.inlet.lost or self.progress.n_samples == n_samples_before:
            self.inlet, inlet = inlet, self.inlet
        self.retired.put(inlet)
        if changed:
            # One header cannot describe both, so the file gets another stream of the same name.
            self.write_header(writer)
            self.progress.changed = True
        # The sender's computer may have restarted too, and its clock with it.
        self._forget_clock()
        self.progress.n_reconnections += 1
        self.successor = None

    def _count(self, values: Any, stamps_s: Any) -> None:
        self._last_stamp_s, self.unseen = stamps_s[-1], False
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

    def write_clock_offset(self, writer: XdfWriter, last: bool = False) -> None:
        """Write a new measurement of the clock if one is due. A failed one leaves nothing in the file."""
        now_s, offset_s = clock(), self.inlet.offset_s()
        if offset_s is None:
            return
        # When a measurement fails, liblsl repeats the one before, however old.
        if offset_s != self._offset_s:
            self._offset_s, self._measured_at_s = offset_s, now_s
        if last:
            due = now_s - self._measured_at_s < _CLOCK_EVERY_S
        else:
            due = self._measured_at_s >= self._offset_written_at_s + _CLOCK_EVERY_S - _REFRESH_S
        if due:
            writer.write_clock_offset(self._stream_id, now_s - offset_s, offset_s)
            self.progress.n_clock_offsets += 1
            self._offset_written_at_s = now_s

    def is_drained(self, stop_s: float) -> bool:
        """Say whether all that was sampled before `stop_s`, on the recorder's LSL clock, is written."""
        if self.inlet.lost:
            return True
        quiet_s = clock() - stop_s
        if self.progress.arrived_at_s is not None:
            quiet_s = min(quiet_s, time.monotonic() - self.progress.arrived_at_s)
        if self._offset_s is None:
            # A very short recording can end before liblsl's first measurement.
            return quiet_s > _SIGNAL_SILENCE_S
        silence_s = _SIGNAL_SILENCE_S if self.stream.is_continuous else _EVENT_SILENCE_S
        return self._last_stamp_s + self._offset_s >= stop_s or quiet_s > silence_s
