"""Mirror markers as TTL pulses, for recorders that are not on LSL."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from ..data_schema.errors import OfftaskError
from ..data_schema.markers import Marker
from ..data_schema.trigger_codes import END_CODES, trigger_code
from .lab import Triggers
from .trigger_ports import Port, open_port

#: A failed port is opened again this often. It is long enough for the failure to be seen.
RETRY_S = 2.0


class TriggerSink:
    """A marker sink that raises a marker's code at once, and lowers it from a thread of its own.

    A screen's code replaces one that is still up, so it is never late and never mixed with another.
    """

    def __init__(self, settings: Triggers) -> None:
        #: Why no pulses go out, for as long as that lasts.
        self.error: str | None = None
        self._settings = settings
        self._port: Port | None = None
        self._lock = threading.Lock()
        self._wake, self._closing = threading.Event(), threading.Event()
        self._up_until_s: float | None = None
        self._thread = threading.Thread(target=self._tend, name="triggers", daemon=True)
        if settings.kind != "off":
            self._connect()
            self._thread.start()

    def __call__(self, marker: Marker) -> None:
        if self._port is None or (code := trigger_code(marker)) is None:
            return
        with self._lock:
            if self._up_until_s is not None and marker.type in END_CODES:
                # Now it would cut a screen's pulse short, and later it would be at the wrong time.
                return
            self._write(code)
            self._up_until_s = time.perf_counter() + self._settings.pulse_ms / 1000
        self._wake.set()

    def close(self) -> None:
        """Let the last pulse end, and free the port."""
        self._closing.set()
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join()

    def _connect(self) -> None:
        port = open_port(self._settings)
        with self._lock:
            self._port, self.error = port, None
            self._lower()

    def _write(self, code: int) -> None:
        try:
            if self._port and not self.error:
                self._port.write(code)
        except OSError as error:
            self.error = f"{self._settings.port} failed ({error.strerror or error}). Check its cable."

    def _lower(self) -> None:
        self._up_until_s = None
        # A box that ends its pulses itself must get no 0.
        if self._settings.pulse_ms:
            self._write(0)

    def _tend(self) -> None:
        while not self._closing.is_set():
            self._wake.wait(RETRY_S)
            self._wake.clear()
            self._end_pulse()
            if self.error:
                self._disconnect()
                if not self._closing.wait(RETRY_S):
                    with suppress(OfftaskError):
                        self._connect()
        self._end_pulse()
        self._disconnect()

    def _end_pulse(self) -> None:
        while True:
            with self._lock:
                if self._up_until_s is None:
                    return
                if (left_s := self._up_until_s - time.perf_counter()) <= 0:
                    self._lower()
                    return
            # On Windows, sleep is exact to a millisecond and waiting for a lock only to 16.
            time.sleep(left_s)

    def _disconnect(self) -> None:
        with self._lock:
            port, self._port = self._port, None
        if port:
            with suppress(OSError):
                port.close()


@contextmanager
def open_triggers(settings: Triggers) -> Iterator[TriggerSink]:
    """Yield the sink for a lab's trigger port. It does nothing when triggers are off."""
    with closing(TriggerSink(settings)) as sink:
        yield sink
