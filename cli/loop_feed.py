"""The monitor's estimates as a closed loop sees them."""

import math
import threading
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from ..acquisition.lsl import Inlet, clock, describe, named
from ..acquisition.lsl_config import load_pylsl
from ..acquisition.simulation.brain import SimulatedBrain, Wandering
from ..acquisition.simulation.offline import InstantAmplifier
from ..data_schema.errors import OfftaskError
from ..data_schema.estimates import ESTIMATE_CHANNELS, ESTIMATE_STREAM_NAME, ESTIMATE_STREAM_TYPE
from ..data_schema.events import TRIGGERED
from ..data_schema.markers import Marker
from ..data_schema.study import label_identity
from ..data_schema.tables import write_tsv
from ..protocols.model import ClosedLoop, Protocol

if TYPE_CHECKING:
    from ..analysis.live.model import LiveModel

_POLL_S = 0.05
#: Long enough for every monitor on the network to have answered.
_SEARCH_S = 1.0
_CONNECT_S = 2.0


def model_for_simulation(file: str | Path, protocol: Protocol) -> "LiveModel":
    """Load the model that is to close a simulation's loop, or say why it cannot."""
    from ..analysis.live.model import LiveModel

    if not any(protocol.tasks[task].closed_loop for task in protocol.task_order):
        remedy = f"Add [tasks.{protocol.task_order[0]}.closed_loop] to it, or leave out --model."
        raise OfftaskError("The protocol has no closed loop for the model to drive.", remedy)
    model, brain = LiveModel.load(file), SimulatedBrain(0, 0)
    model.rows_in(brain.channels, brain.sfreq_hz, "the simulated amplifier")
    return model


def loop_line(markers: Iterable[Marker]) -> str:
    """Count a run's triggers and control questions, or return nothing if it had no closed loop."""
    kinds = Counter(each.fields.get("probe_reason") or each.type for each in markers)
    triggers, controls = kinds[TRIGGERED] + kinds["refocus"], kinds["random"] + kinds["scheduled"]
    if not triggers + controls + kinds["monitor_lost"]:
        return ""
    lost = " The monitor was missing for some or all of the run." * bool(kinds["monitor_lost"])
    return f"Triggered questions or cues: {triggers}. Control questions: {controls}.{lost}"


class Feed:
    """The estimates received so far. One thread may add to it while another reads, and neither waits."""

    def __init__(self, settings: ClosedLoop) -> None:
        self._settings = settings
        self._rows: list[tuple[float, float, float]] = []

    def add(self, time_s: float, probability: float, quality: float) -> None:
        self._rows.append(
            (time_s, probability if quality and 0 <= probability <= 1 else math.nan, float(quality))
        )

    def probability(self, now_s: float) -> float | None:
        """Return the latest probability, which is NaN for bad signal, or None if that is too old."""
        time_s, probability, _ = self._rows[-1] if self._rows else (-math.inf, math.nan, 0)
        return probability if now_s - time_s <= self._settings.stale_s else None

    def write(self, file: Path, start_s: float) -> None:
        """Save the estimates, if there were any, timed from `start_s`."""
        if rows := [(time_s - start_s, *values) for time_s, *values in self._rows[:]]:
            write_tsv(file, pd.DataFrame(rows, columns=["since_run_start", *ESTIMATE_CHANNELS]).round(4))


class InstantFeed(Feed):
    """Runs a model on a simulated brain whenever it is asked. `amplifier` must get the run's markers."""

    def __init__(
        self,
        settings: ClosedLoop,
        model: "LiveModel",
        brain: SimulatedBrain,
        state: Wandering,
        start_s: float,
    ) -> None:
        from ..analysis.live.estimator import Estimator

        super().__init__(settings)
        self.amplifier, self._estimator = InstantAmplifier(brain, state, start_s), Estimator(model)
        self._columns = model.rows_in(brain.channels, brain.sfreq_hz, "the simulated amplifier")

    def probability(self, now_s: float) -> float | None:
        (signal_uv, times_s), before = self.amplifier.take(now_s), self._estimator.n_samples
        for n_samples, probability, fault in self._estimator.push(signal_uv[:, self._columns].T):
            self.add(times_s[n_samples - 1 - before], probability, not fault)
        return super().probability(now_s)


class LslFeed(Feed):
    """Inside a `with` block, a thread finds the monitor, listens, and finds it again when it is lost.

    A monitor with the model of another than `subject` is passed over, unless the protocol names it.
    """

    def __init__(self, settings: ClosedLoop, subject: str) -> None:
        super().__init__(settings)
        self._subject = label_identity(subject)
        self._trouble = ""
        self._searched, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="monitor feed", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        # So that a monitor that is there is not taken for lost at the first trial.
        self._searched.wait(_SEARCH_S + _CONNECT_S + self._settings.stale_s)
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def fault(self) -> dict[str, str]:
        """Return a warning for the status line, if one is due."""
        if self.probability(clock()) is not None:
            return {}
        trouble = self._trouble or "Check `offtask monitor`."
        return {"The monitor": f"NO ESTIMATES from the monitor, so only control probes come. {trouble}"}

    def _run(self) -> None:
        resolver = load_pylsl().ContinuousResolver("type", ESTIMATE_STREAM_TYPE, forget_after=2.0)
        while not self._stopping.wait(_SEARCH_S):
            try:
                if info := self._choose(resolver.results()):
                    self._listen(Inlet(info, _CONNECT_S))
            except OfftaskError as error:
                self._trouble = f"{error.cause} {error.remedy}"
            self._searched.set()

    def _choose(self, infos: list[Any]) -> Any:
        seen = {describe(info): info for info in infos}
        found = [each for each in seen if each.n_channels == len(ESTIMATE_CHANNELS)]
        if self._settings.monitor:
            found = named(found, self._settings.monitor)
        elif found and not (found := [each for each in found if self._is_for_subject(each.source_id)]):
            raise OfftaskError("The monitor has another participant's model.", "Start it with this one's.")
        if len(found) > 1:
            listed = ", ".join(sorted(f"'{each.source_id}'" for each in found))
            raise OfftaskError(f"Several monitors are on LSL: {listed}.", "Stop all but this participant's.")
        self._trouble = ""
        return seen[found[0]] if found else None

    def _is_for_subject(self, source_id: str) -> bool:
        """A lab's own monitor may name no participant."""
        _, ours, subject = source_id.partition(f"{ESTIMATE_STREAM_NAME}-sub-")
        return not ours or label_identity(subject) == self._subject

    def _listen(self, inlet: Inlet) -> None:
        heard_s = clock()
        try:
            while not self._stopping.wait(_POLL_S) and clock() - heard_s <= self._settings.stale_s:
                if (offset_s := inlet.offset_s()) is None:
                    continue
                for values, stamps_s in inlet.chunks():
                    heard_s = clock()
                    for (probability, quality), stamp_s in zip(values, stamps_s, strict=True):
                        # A monitor that has fallen behind is as stale as a silent one.
                        self.add(min(stamp_s + offset_s, heard_s), float(probability), float(quality))
                    self._searched.set()
        finally:
            inlet.close()
