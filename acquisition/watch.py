"""Watch streams that another program records."""

import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Self

from .lsl import Inlet, locate
from .recorder import RecorderStatus, StreamStatus
from .streams import Stream

_PASS_S = 0.1


class StreamWatch:
    """Count the samples of streams, in a thread, for the length of a `with` block.

    Reconnecting is left to liblsl, as LabRecorder leaves it, so that the watch sees what it sees.
    """

    def __init__(self, streams: Iterable[Stream], connect_timeout_s: float = 10.0) -> None:
        self.streams, self._timeout_s = tuple(dict.fromkeys(streams)), connect_timeout_s
        self._inlets: list[Inlet] = []
        #: Each stream's count of samples, and when the last one arrived.
        self._seen: dict[Stream, tuple[int, float]] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="stream watch", daemon=True)

    def __enter__(self) -> Self:
        with ExitStack() as connections:
            for info in locate(self.streams, self._timeout_s, self._stopping) if self.streams else []:
                self._inlets.append(Inlet(info, self._timeout_s))
                connections.callback(self._inlets[-1].close)
            self._connections = connections.pop_all()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._connections.close()

    def status(self) -> RecorderStatus:
        """Return the latest news, without waiting. `alive` is about the watch, not the other program."""
        statuses = []
        for stream, inlet in zip(self.streams, self._inlets, strict=True):
            count, arrived_at_s = self._seen.get(stream, (0, 0.0))
            age_s = time.monotonic() - arrived_at_s if count else None
            statuses.append(StreamStatus(stream, count, age_s, inlet.lost))
        return RecorderStatus(self._thread.is_alive(), None, tuple(statuses))

    def _run(self) -> None:
        while not self._stopping.wait(_PASS_S):
            for stream, inlet in zip(self.streams, self._inlets, strict=True):
                if count := sum(len(stamps_s) for _, stamps_s in inlet.chunks()):
                    self._seen[stream] = (self._seen.get(stream, (0, 0.0))[0] + count, time.monotonic())
