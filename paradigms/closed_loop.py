"""Interrupt a task when the monitor says that the mind is wandering."""

import math
from collections.abc import Callable, Iterable

from ..data_schema.events import TRIGGERED
from ..protocols.model import ClosedLoop
from .probes import ask
from .screens import Screen, page
from .stage import Stage

#: Gives the probability of wandering at a time: NaN while the signal is bad, and None with no monitor.
#: It is called between two frames, so it must not wait.
Probability = Callable[[float], float | None]


class Loop:
    """Decides when to interrupt one run.

    The control probes are in the schedule, and a trigger gives way to them and never moves one. Their
    timing therefore owes nothing to the monitor, and they go on without it.
    """

    def __init__(self, stage: Stage, settings: ClosedLoop, probability: Probability | None) -> None:
        self._stage, self._settings, self._source = stage, settings, probability
        self._questions = stage.protocol.tasks[stage.task].probes
        self.cue: Screen = page(stage.words(settings.cue_text), "", stage.protocol.screen.text_height)
        #: The time from the end of the current step to the next control probe.
        self.clear_s = math.inf
        #: The monitor's estimate at the last `look`.
        self.probability: float | None = None
        self._lost = False
        self._resumed_s = self._paused_s = 0.0

    def resume(self) -> None:
        """Start the minimum gap anew."""
        self._resumed_s, self._paused_s = self._stage.display.now(), self._stage.paused_s

    def look(self) -> None:
        """Read the monitor, and mark its going and coming."""
        value = self._source(self._stage.display.now()) if self._source else None
        if (value is None) != self._lost:
            self._lost = value is None
            self._stage.mark("monitor_lost" if self._lost else "monitor_back")
        self.probability = None if value is None or math.isnan(value) else value

    def is_due(self, step_left_s: float) -> bool:
        """Tell whether to interrupt now, with this much of the current step to go."""
        self.look()
        if self._stage.paused_s != self._paused_s:
            self.resume()
        room_s = min(self._stage.display.now() - self._resumed_s, step_left_s + self.clear_s)
        wandering = self.probability is not None and self.probability >= self._settings.threshold
        return wandering and room_s >= self._settings.min_gap_s

    def ask(self, questions: Iterable[str], reason: str) -> None:
        """Ask questions, and record why and at what probability."""
        for name in questions:
            ask(self._stage, name, probe_reason=reason, monitor_probability=self.probability)
        self.resume()

    def interrupt(self) -> None:
        """Ask the task's probes, or show the cue."""
        stage, cue_s = self._stage, self._settings.cue_s
        if self._settings.action == "probe":
            self.ask(self._questions, TRIGGERED)
            return
        marker = stage.show_marked(self.cue, "refocus", duration=cue_s, monitor_probability=self.probability)
        if stage.participant:
            stage.participant.refocus(marker.time_s + cue_s)
        stage.pacer.keep_for(cue_s)
        stage.wait()
        self.resume()
