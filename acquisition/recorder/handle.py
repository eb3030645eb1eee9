"""Start, watch and stop the recorder's process."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

from ...data_schema.errors import OfftaskError
from ...data_schema.markers import Marker
from ..streams import Stream
from .messages import Job, Progress, Report
from .recording import already_exists

#: Generous, because a virus scanner can make Python slow to start, and a disk can be slow to sync.
_PATIENCE_S = 30.0
_TEST_EVERY_S = 0.2


@dataclass(frozen=True)
class StreamStatus:
    """How one stream is doing. `age_s` is the time since a sample last arrived, or None before the first."""

    stream: Stream
    n_samples: int
    age_s: float | None
    #: The stream has gone, and has not come back as it was.
    lost: bool
    n_reconnections: int = 0
    n_clock_offsets: int = 0
    #: It came back with another rate, channel count or format, and went on as a new stream in the file.
    changed: bool = False


@dataclass(frozen=True)
class RecorderStatus:
    """How the recorder is doing. `streams` are in the order given to it."""

    alive: bool
    error: OfftaskError | None
    streams: tuple[StreamStatus, ...]


def _apart_from_the_terminal() -> dict[str, Any]:
    """Return the options that keep Ctrl-C, and the terminal's closing, from reaching a child."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


class Recorder:
    """Record streams to a new XDF file for the length of a `with` block.

    Entering returns once every stream is connected and the file is made; if that fails, there is no
    file. Should this process die, the recorder finishes the file and exits.

    Parameters
    ----------
    path
        The file to make, which must not exist.
    streams
        As `choose_signal` and an outlet's `stream` give them.
    connect_timeout_s
        How long to look for the streams, and to wait for each to answer.
    """

    def __init__(self, path: Path, streams: Iterable[Stream], connect_timeout_s: float = 10.0) -> None:
        self.path, self.streams = Path(path), tuple(dict.fromkeys(streams))
        if not self.streams:
            raise ValueError("A recorder needs at least one stream.")
        self._job = Job(self.path.absolute(), self.streams, connect_timeout_s)
        self._report = Report()
        self._process: subprocess.Popen[bytes] | None = None
        self._ended = threading.Event()
        self._last_words = ""
        self._confirmed = self._stopped = self._asked_to_stop = False

    @property
    def pid(self) -> int | None:
        """The recorder's process id, once it is started."""
        return self._process.pid if self._process else None

    def __enter__(self) -> Self:
        if self._process:
            raise RuntimeError("A recorder records once.")
        if os.path.lexists(self.path):
            raise already_exists(self.path)
        log = tempfile.TemporaryFile()
        self._process = subprocess.Popen(
            # -P: a script called numpy.py in the experimenter's folder is not to be imported.
            [sys.executable, "-P", "-m", __package__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            **_apart_from_the_terminal(),
        )
        threading.Thread(target=self._listen, args=(self._process, log), name="recorder", daemon=True).start()
        try:
            self._tell(self._job.encode())
            self._await_start()
        except BaseException:
            self._abandon()
            raise
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure:
            self._shut_down()
        elif not self._stopped:
            self.stop()

    def confirm(self, send_test_marker: Callable[[], Marker], timeout_s: float = 10.0) -> None:
        """Send test markers until one is in the file, samples are arriving and the clocks are measured.

        Call it straight after the start. Failing then is a failure to start: the recorder stops, and
        its file is removed unless it holds an event. A later failure changes nothing.
        """
        try:
            self._await_confirmation(send_test_marker, timeout_s)
        except BaseException as failure:
            if self._confirmed:
                raise
            self._abandon()
            # Asked again, so that the message does not promise a file that has just been removed.
            if isinstance(failure, OfftaskError) and (error := self._error()):
                raise error from None
            raise
        self._confirmed = True

    def status(self) -> RecorderStatus:
        """Return the latest news, without waiting."""
        now_s = time.monotonic()
        streams = tuple(
            StreamStatus(
                stream,
                each.n_samples,
                None if each.arrived_at_s is None else max(0.0, now_s - each.arrived_at_s),
                each.lost,
                each.n_reconnections,
                each.n_clock_offsets,
                each.changed,
            )
            for stream, each in zip(self.streams, self._progress(), strict=True)
        )
        alive = self._process is not None and not self._ended.is_set()
        return RecorderStatus(alive, None if alive else self._error(), streams)

    def stop(self) -> RecorderStatus:
        """Wait for what is still on its way, and finish the file.

        If the recorder failed at any time, this raises the reason. What it wrote before is kept.
        """
        self._shut_down()
        if error := self._error():
            raise error
        return self.status()

    def _progress(self) -> list[Progress]:
        return self._report.streams or [Progress() for _ in self.streams]

    def _tell(self, message: bytes) -> None:
        # A recorder that is gone shows in the status.
        if self._process and self._process.stdin and not self._process.stdin.closed:
            with suppress(OSError):
                self._process.stdin.write(message)
                self._process.stdin.flush()

    def _listen(self, process: "subprocess.Popen[bytes]", log: IO[bytes]) -> None:
        assert process.stdout
        with process.stdout, log:
            for line in process.stdout:
                with suppress(ValueError, TypeError, KeyError):  # A library printed something.
                    self._report = Report.decode(line)
            process.wait()
            log.seek(0)
            lines = log.read().decode(errors="replace").strip().splitlines()
            self._last_words = f": {lines[-1]}" if lines and process.returncode > 0 else ""
        self._ended.set()

    def _await_start(self) -> None:
        longest_s = _PATIENCE_S + self._job.connect_timeout_s * (1 + 2 * len(self.streams))
        deadline_s = time.monotonic() + longest_s
        while not self._report.started:
            if self._ended.wait(0.01) and (error := self._not_running()):
                raise error
            if time.monotonic() > deadline_s:
                raise OfftaskError("The recorder did not start.", "Close other programs and try again.")

    def _await_confirmation(self, send_test_marker: Callable[[], Marker], timeout_s: float) -> None:
        before, deadline_s = self._progress(), time.monotonic() + timeout_s
        sent: set[int] = set()
        while True:
            sent.add(send_test_marker().seq)
            ended = self._ended.wait(_TEST_EVERY_S)
            problem = self._not_running() or self._unconfirmed(before, sent)
            if problem is None:
                return
            if ended or time.monotonic() > deadline_s:
                raise problem

    def _error(self) -> OfftaskError | None:
        report = self._report
        if self._process is None or not self._ended.is_set():
            return None
        if report.error:
            cause, remedy = report.error
        elif not report.finished:
            cause = (
                f"The recorder ended unexpectedly (exit code {self._process.returncode}{self._last_words})."
            )
            remedy = ""
        elif not self._asked_to_stop:
            cause, remedy = "The recorder was stopped from outside.", ""
        else:
            return None
        if report.started and self.path.exists():
            remedy = f"{remedy} What was recorded until then is kept.".strip()
        return OfftaskError(cause, remedy, self.path)

    def _not_running(self) -> OfftaskError | None:
        if self._process and not self._ended.is_set():
            return None
        return self._error() or OfftaskError("The recorder is not running.", file=self.path)

    def _unconfirmed(self, before: list[Progress], sent: set[int]) -> OfftaskError | None:
        changes = list(zip(self.streams, before, self._progress(), strict=True))
        for stream, old, new in changes:
            if stream.is_continuous and new.n_samples == old.n_samples:
                return OfftaskError(
                    f"No samples are arriving from {stream}.",
                    "Check that the amplifier is on and that its program is streaming.",
                )
        tested = {new.last_test_seq for _, old, new in changes if new.n_test_markers > old.n_test_markers}
        if not tested & sent:
            return OfftaskError(
                "No test marker reached the recorder.", "Let Python through the firewall, and try again."
            )
        for stream, _, new in changes:
            if not new.n_clock_offsets:
                return OfftaskError(
                    f"The clock of {stream} cannot be measured, so markers could not be placed.",
                    "Let UDP through the firewall of the computer that sends it.",
                )
        return None

    def _shut_down(self) -> None:
        if self._process is None:
            return
        # Left unset for a recorder that has ended by itself, which is what tells the two apart.
        self._asked_to_stop = self._asked_to_stop or not self._ended.is_set()
        self._stopped = True
        # Said aloud, since a forked child of this process may be holding the pipe open too.
        self._tell(b"\n")
        if self._process.stdin:
            with suppress(OSError):
                self._process.stdin.close()
        if not self._ended.wait(_PATIENCE_S):
            self._process.kill()
            self._ended.wait(_PATIENCE_S)

    def _abandon(self) -> None:
        """Undo a failed start, so that the next try finds no file in its way."""
        self._shut_down()
        holds_events = any(
            not stream.is_continuous and each.n_samples > each.n_test_markers
            for stream, each in zip(self.streams, self._progress(), strict=True)
        )
        if self._report.started and not holds_events:
            self._job.path.unlink(missing_ok=True)
