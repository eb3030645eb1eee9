"""The recorder's work: connect, make the file, keep it on disk, and drain."""

import io
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...data_schema.atomic import sync_folder
from ...data_schema.errors import OfftaskError
from ..lsl import clock, locate
from ..xdf_writer import XdfWriter
from .messages import Job, Report
from .reconnect import keep_connected, lookalikes
from .tap import Tap

_PASS_S = 0.05
_SYNC_EVERY_S = 1.0
_BOUNDARY_EVERY_S = 10.0
#: The shortest is for streams whose stamps run ahead of their clock, the longest for those behind it.
_SHORTEST_DRAIN_S, _LONGEST_DRAIN_S = 0.3, 5.0


def already_exists(path: Path) -> OfftaskError:
    return OfftaskError(
        "This file exists already, and a recording is never overwritten.", "Choose another name.", path
    )


class _File:
    """A new file that grows by whole chunks only, even on a full disk."""

    def __init__(self, path: Path) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            if os.path.lexists(path):
                raise already_exists(path) from None
            cause = f"The recording cannot be created ({error.strerror})."
            raise OfftaskError(cause, "Choose a folder that you can write to.") from None
        sync_folder(path.parent)
        self.pending = io.BytesIO()
        self._sync_failure: OSError | None = None
        self._closing = threading.Event()
        # In a thread, since samples that wait in memory for a slow disk would be lost to a kill.
        self._syncer = threading.Thread(target=self._keep_syncing, daemon=True)
        self._syncer.start()

    def _keep_syncing(self) -> None:
        due_s = time.monotonic() + _SYNC_EVERY_S
        while not self._closing.wait(max(0.0, due_s - time.monotonic())):
            due_s = time.monotonic() + _SYNC_EVERY_S
            try:
                os.fsync(self._file.fileno())
            except OSError as error:
                self._sync_failure = error

    def commit(self, sync: bool = False) -> None:
        """Hand what is pending to the system, where it survives a kill; with `sync`, a power cut too."""
        rest, whole_size = memoryview(self.pending.getvalue()), self._file.tell()
        self.pending.seek(0)
        self.pending.truncate()
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
            if sync:
                os.fsync(self._file.fileno())
            if self._sync_failure:
                raise self._sync_failure
        except OSError as error:
            with suppress(OSError):
                if rest:
                    self._file.truncate(whole_size)
                os.fsync(self._file.fileno())
            cause = f"The recording cannot be written ({error.strerror})."
            raise OfftaskError(cause, "Check the disk and its free space.") from None

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        self._file.close()


def record(job: Job, report: Report, publish: Callable[[], None], stopping: threading.Event) -> None:
    """Record until `stopping` is set. `publish` is called whenever `report` is true of the file."""
    infos = locate(job.streams, job.connect_timeout_s, stopping)
    at_start = lookalikes(job.streams)
    taps = [Tap(info, job.connect_timeout_s) for info in infos]
    file = _File(job.path)
    try:
        writer = XdfWriter(file.pending)
        for tap in taps:
            tap.write_header(writer)
        file.commit(sync=True)
        report.started, report.streams = True, [tap.progress for tap in taps]
        publish()
        threading.Thread(target=keep_connected, args=(taps, at_start, stopping), daemon=True).start()
        _keep_writing(taps, writer, file, publish, stopping)
        for tap in taps:
            tap.write_clock_offset(writer, last=True)
        writer.write_footers()
        file.commit(sync=True)
        report.finished = True
    finally:
        file.close()
        if not report.started:
            job.path.unlink()


def _keep_writing(
    taps: list[Tap], writer: XdfWriter, file: _File, publish: Callable[[], None], stopping: threading.Event
) -> None:
    boundary_due_s = clock()
    stop_s: float | None = None
    while True:
        now_s = clock()
        if stop_s is None and stopping.is_set():
            stop_s = now_s
        for tap in taps:
            tap.write_samples(writer)
            tap.write_clock_offset(writer)
        if now_s >= boundary_due_s:
            writer.write_boundary()
            boundary_due_s = now_s + _BOUNDARY_EVERY_S
        # Judged before the commit: time spent waiting for the disk is not silence on a stream.
        done = stop_s is not None and _is_drained(taps, stop_s, now_s)
        file.commit()
        publish()
        if done:
            return
        time.sleep(_PASS_S)


def _is_drained(taps: list[Tap], stop_s: float, now_s: float) -> bool:
    if now_s - stop_s < _SHORTEST_DRAIN_S:
        return False
    return now_s - stop_s > _LONGEST_DRAIN_S or all(tap.is_drained(stop_s) for tap in taps)
