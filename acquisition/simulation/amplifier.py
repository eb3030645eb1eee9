"""Stream a simulated brain over real LSL, in real time."""

import threading
import uuid
from typing import Self

import numpy as np

from ...data_schema.markers import Marker
from ..lsl import Outlet, clock, keep_on_this_machine
from .brain import SimulatedBrain, Wandering

_BLOCK_S = 0.04
#: Rendering stays this far behind the clock, so that a stimulus is heard before its ERP is due.
_LAG_S = 0.06


class SimulatedAmplifier:
    """An amplifier that streams inside a `with` block, and a marker sink through which it hears stimuli.

    It confines LSL to this machine. `wandering` is called from a background thread, with times on the
    LSL clock between the start of the block and now.
    """

    def __init__(self, brain: SimulatedBrain, wandering: Wandering) -> None:
        keep_on_this_machine()
        self._brain, self._wandering = brain, wandering
        self._outlet = Outlet(brain.stream(f"offtask-simulated-{uuid.uuid4().hex[:8]}"), brain.desc())
        self.stream = self._outlet.stream
        self.name, self.source_id = self.stream.name, self.stream.source_id
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="simulated amplifier", daemon=True)
        self._failure: Exception | None = None

    def __call__(self, marker: Marker) -> None:
        self._brain.hear(marker)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._outlet.close()
        if self._failure:
            raise self._failure

    def _run(self) -> None:
        start_s, n_sent, sfreq_hz = clock(), 0, self._brain.sfreq_hz
        try:
            while not self._stopping.wait(_BLOCK_S):
                n_due = int((clock() - _LAG_S - start_s) * sfreq_hz)
                if n_due > n_sent:
                    times_s = start_s + np.arange(n_sent, n_due) / sfreq_hz
                    self._outlet.push(times_s.tolist(), self._brain.render(times_s, self._wandering))
                    n_sent = n_due
        except Exception as failure:
            self._failure = failure
