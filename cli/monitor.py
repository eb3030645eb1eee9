"""Apply a live model to the amplifier's stream, and publish its estimates on LSL."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..acquisition.lab import Lab, lab_file, load_lab
from ..acquisition.live_signal import LiveSignal
from ..acquisition.lsl import Outlet, Stream, clock
from ..analysis.live.estimator import Estimator
from ..analysis.live.model import LiveModel
from ..data_schema.errors import OfftaskError
from ..data_schema.estimates import (
    ESTIMATE_CHANNELS,
    ESTIMATE_FORMAT,
    ESTIMATE_STREAM_NAME,
    ESTIMATE_STREAM_TYPE,
)
from .status import STALLED_S

NO_SIGNAL = "no signal from the amplifier"
_POLL_S = 0.01


@dataclass(frozen=True)
class Update:
    """One sample of the monitor's stream. `time_s` is that of its newest signal, on the LSL clock."""

    time_s: float
    #: NaN where `fault` says why there is none.
    probability: float
    fault: str

    @property
    def quality(self) -> int:
        return int(not self.fault)


def run_monitor(
    model: str | Path,
    stream: str | None = None,
    *,
    lab: str | Path | None = None,
    duration_s: float | None = None,
    on_update: Callable[[Update], None] | None = None,
    say: Callable[[str], None] | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Publish a participant's probability of wandering on LSL until told to stop.

    Parameters
    ----------
    model
        A file in the ``models`` folder of the `live` recipe's results.
    stream
        The amplifier's LSL stream, in place of the set-up's.
    lab
        The set-up file; by default that of the study in which the model lies.
    duration_s, stop
        End after this long, or when this is set.
    on_update
        Called with each estimate's `time_s`, `probability`, `quality` and `fault`, as one object.
    say
        Called with each line for the experimenter: the model's honest score first.
    """
    if duration_s is not None and not duration_s > 0:
        raise OfftaskError(f"The monitor cannot run for {duration_s:g} s.", "Give a positive --duration.")
    loaded, say, stop = LiveModel.load(model), say or (lambda line: None), stop or threading.Event()
    for line in loaded.lines():
        say(line)
    if loaded.caution:
        say(f"Warning: {loaded.caution}")
    study = next((each for each in Path(model).absolute().parents if lab_file(each).is_file()), None)
    with connected(loaded, load_lab(study, Path(lab) if lab else None), stream, say) as poll:
        end_s = clock() + (duration_s or math.inf)
        while not stop.wait(_POLL_S) and clock() < end_s:
            for update in poll():
                if on_update:
                    on_update(update)


@contextmanager
def monitor_in_background(model: LiveModel, stream: str) -> Iterator[None]:
    """Run a monitor on a thread. A simulated amplifier is hidden from one that is started by hand."""
    stop = threading.Event()

    def run() -> None:
        while not stop.wait(_POLL_S):
            poll()

    with connected(model, Lab(), stream, lambda line: None) as poll:
        thread = threading.Thread(target=run, name="monitor", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


@contextmanager
def connected(
    model: LiveModel, lab: Lab, stream: str | None, say: Callable[[str], None]
) -> Iterator[Callable[[], list[Update]]]:
    """Connect, and yield a function that publishes and returns the estimates that are due."""
    with LiveSignal(lab.signal, stream) as signal:
        monitor = _Monitor(model, signal, lab.check.rate_percent, say)
        saved = model.saved
        source_id = f"{ESTIMATE_STREAM_NAME}-{saved.participant_id}"
        desc = {
            "offtask_format": ESTIMATE_FORMAT,
            "channels": {"channel": [{"label": name, "type": "misc"} for name in ESTIMATE_CHANNELS]},
            "model": {"file": model.file.name, "probability_of": saved.states[1], "verdict": model.verdict},
            "simulated": str(saved.simulated).lower(),
        }
        described = Stream(ESTIMATE_STREAM_NAME, ESTIMATE_STREAM_TYPE, source_id, 0.0, len(ESTIMATE_CHANNELS))
        with Outlet(described, desc) as outlet:
            say(f"Reading '{signal.stream.name}'. The estimates are on LSL with source id '{source_id}'.")

            def poll() -> list[Update]:
                updates = monitor.due()
                for update in updates:
                    outlet.push([update.time_s], [[update.probability, update.quality]])
                return updates

            yield poll


class _Monitor:
    def __init__(
        self, model: LiveModel, signal: LiveSignal, rate_percent: float, say: Callable[[str], None]
    ) -> None:
        self._model, self._signal, self._say, self._estimator = model, signal, say, Estimator(model)
        self._rows, self._rate_tolerance = self._fit(), rate_percent / 100
        self._newest_s: float | None = None
        # The first seconds of signal are held back.
        self._stalled_s = clock() + 3 * STALLED_S

    def _fit(self) -> list[int]:
        rate_hz = self._signal.rate_hz or self._model.processing.rate_hz
        return self._model.rows_in(self._signal.channels, rate_hz, f"the stream '{self._signal.stream.name}'")

    def due(self) -> list[Update]:
        updates = []
        for signal_uv, stamps_s in self._signal.chunks():
            if self._newest_s is None:
                self._rows = self._fit()
                for note in self._signal.notes:
                    self._say(f"Warning: {note}")
            before = self._estimator.n_samples
            for n_samples, probability, fault in self._estimator.push(signal_uv[self._rows]):
                fault = fault or self._rate_fault()
                time_s = float(stamps_s[n_samples - 1 - before])
                updates.append(Update(time_s, math.nan if fault else probability, fault))
            self._newest_s = float(stamps_s[-1]) if len(stamps_s) else self._newest_s
            self._stalled_s = clock() + STALLED_S
        if clock() > self._stalled_s and self._newest_s is None:
            self._stalled_s = math.inf
            self._say("Warning: No samples are arriving. Check that the amplifier is on and streaming.")
        elif clock() > self._stalled_s and self._newest_s is not None:
            # So that no listener goes on with the last estimate.
            self._stalled_s = clock() + self._model.processing.step_s
            updates.append(Update(self._newest_s, math.nan, NO_SIGNAL))
        return updates

    def _rate_fault(self) -> str:
        """A stream that sends at another rate than it states has every rhythm at another frequency."""
        rate_hz = self._signal.true_rate_hz()
        fits = abs(rate_hz / self._model.processing.rate_hz - 1) <= self._rate_tolerance
        return "" if fits else f"wrong rate: {rate_hz:.0f} Hz by the time stamps"
