"""Marker-to-flip error, work per frame and time to the alarm, in a real window with the recorder running.

Needs a display: on a server, run it under `xvfb-run`. Where flips do not wait for vertical sync, the
benchmark makes them wait for a 60 Hz clock, so that a real monitor's frame loop gets measured.
"""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from figures import Figure, show

from offtask.acquisition.lsl import MarkerOutlet, clock, keep_on_this_machine
from offtask.acquisition.recorder import Recorder
from offtask.acquisition.simulation.amplifier import SimulatedAmplifier
from offtask.cli.stand_ins import StandIns
from offtask.cli.status import StatusLine, Tally
from offtask.data_schema.markers import TEST, Journal, Marker
from offtask.data_schema.study import RunId
from offtask.paradigms.registry import load_protocol
from offtask.paradigms.rehearsal import make_schedule
from offtask.paradigms.runner import run_part
from offtask.paradigms.screens import Screen
from offtask.paradigms.stage import Stage
from offtask.paradigms.window import open_window

PROTOCOL = """
extends = "sart-digits"
[tasks.sart]
instructions = []
practice_trials = 0
blocks = 1
sections_per_block = 3
trials_per_section = 100
trial_s = 0.1
rest_before_s = 0
rest_after_s = 0
"""


class Probe:
    """Times a window's flips from outside."""

    def __init__(self, display: Any) -> None:
        from psychopy import logging

        self.work_s: list[float] = []
        self.stamp_errors_s: list[float] = []
        self.sent_after_s: list[float] = []
        self.early_errors_s: list[float] = []
        self._window, self._flip = display.window, display.flip
        self._offset_s = float(np.median([clock() - logging.defaultClock.getTime() for _ in range(200)]))
        self._left_s: float | None = None
        display.flip = self._timed_flip
        if display.frame_s is None:
            display.frame_s, swap = 1 / 60, self._window.backend.swapBuffers

            def synced(*arguments: Any) -> None:
                swap(*arguments)
                time.sleep(-clock() % display.frame_s)

            self._window.backend.swapBuffers = synced

    def flipped_s(self) -> float:
        """Return PsychoPy's own time of the flip, which it takes as the swap returns."""
        return self._window._frameTime + self._offset_s

    def _timed_flip(self, layers: Sequence[Screen], on_flip: Callable[[float], None] | None = None) -> float:
        entered_s = clock()
        time_s = self._flip(layers, on_flip)
        if self._left_s is not None:
            self.work_s.append(entered_s - self._left_s)
        self._left_s = self.flipped_s()
        if on_flip:
            self.early_errors_s.append(self.flipped_s() - entered_s)
        return time_s

    def __call__(self, marker: Marker) -> None:
        if "planned_onset" in marker.fields:
            self.stamp_errors_s.append(abs(marker.time_s - self.flipped_s()))
            self.sent_after_s.append(clock() - self.flipped_s())
        if marker.type == "block_start":
            self.work_s.clear()
            self._left_s = None


def measure() -> Iterator[Figure]:
    keep_on_this_machine()
    with ExitStack() as stack, ExitStack() as powered:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "fast.toml").write_text(PROTOCOL)
        protocol = load_protocol(folder / "fast.toml")
        (part,) = make_schedule(protocol, 1).parts
        monitor = {"width_cm": 53, "distance_cm": 60, "fullscreen": False}
        display = stack.enter_context(open_window(protocol.screen, clock, **monitor))
        people = StandIns.of(RunId("1", "sart"), clock())
        amplifier = powered.enter_context(SimulatedAmplifier(people.brain, people.participant.wandering))
        outlet = stack.enter_context(MarkerOutlet("benchmark"))
        recorder = stack.enter_context(Recorder(folder / "run.xdf", [amplifier.stream, outlet.stream]))
        journal = stack.enter_context(closing(Journal(folder / "journal.jsonl")))
        probe, tally = Probe(display), Tally(part, 0.0, 1)
        stage = Stage(protocol, "sart", display, [outlet, probe, journal, tally], people.participant)
        recorder.confirm(lambda: stage.mark(TEST))
        with StatusLine(tally, recorder.status, dict, lambda status: None) as line:
            run_part(stage, part)
            stalled_s = clock()
            powered.close()
            while not line.alarms and clock() < stalled_s + 20:
                time.sleep(0.01)
            alarm_s = clock() - stalled_s

    def p99_ms(values_s: list[float]) -> float:
        return 1000 * float(np.percentile(values_s, 99))

    error_ms = p99_ms(probe.stamp_errors_s)
    yield Figure(
        f"Marker stamp to flip, 99th percentile of {len(probe.stamp_errors_s)}", error_ms, "ms", at_most=1
    )
    yield Figure(
        "  times smaller than in a script that stamps before it draws",
        p99_ms(probe.early_errors_s) / error_ms,
        "x",
    )
    yield Figure("Flip to marker sent, 99th percentile", p99_ms(probe.sent_after_s), "ms")
    yield Figure(
        f"Work per frame apart from drawing, 99th percentile of {len(probe.work_s)}",
        p99_ms(probe.work_s),
        "ms",
        at_most=4,
    )
    yield Figure("Stalled amplifier to alarm", alarm_s, "s", at_most=3)


if __name__ == "__main__":
    show(measure())
