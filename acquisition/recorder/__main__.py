"""The recorder's process. `Recorder` starts it; see `messages` for what passes between them."""

import os
import signal
import sys
import threading
from contextlib import suppress

from ...data_schema.errors import OfftaskError
from ..lsl_config import load_pylsl
from .messages import Job, Report
from .recording import record


class _Reporter:
    """Sends the latest report from a thread, so that a parent that stops reading cannot stall the file."""

    def __init__(self, report: Report) -> None:
        self._report, self._line, self._last = report, b"", False
        self._fresh = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def publish(self) -> None:
        self._line = self._report.encode()
        self._fresh.set()

    def close(self) -> None:
        self._line, self._last = self._report.encode(), True
        self._fresh.set()
        self._thread.join(timeout=5.0)

    def _send(self) -> None:
        last = False
        with suppress(OSError):  # The parent is gone.
            while not last:
                self._fresh.wait()
                self._fresh.clear()
                last = self._last
                sys.stdout.buffer.write(self._line)
                sys.stdout.buffer.flush()


def _stop_when_told(stopping: threading.Event) -> None:
    # The system closes this pipe when the parent dies, however it dies.
    with suppress(OSError):
        sys.stdin.buffer.read(1)
    stopping.set()


def main() -> int:
    stopping, report = threading.Event(), Report()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # From another thread, since the main one may hold the event's lock when the signal comes.
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=stopping.set).start())
    job, reporter = Job.decode(sys.stdin.buffer.readline()), _Reporter(report)
    try:
        # First, because on Windows loading a library can hang while a thread waits on standard input.
        load_pylsl()
        threading.Thread(target=_stop_when_told, args=(stopping,), daemon=True).start()
        record(job, report, reporter.publish, stopping)
    except OfftaskError as error:
        report.error = [error.cause, error.remedy]
    except Exception as error:
        report.error = [f"The recorder failed ({type(error).__name__}: {error}).", "Please report this."]
    reporter.close()
    return int(report.error is not None)


if __name__ == "__main__":
    # The file is closed by now, and an orderly exit would trip over the thread on standard input.
    os._exit(main())
