"""What the experimenter's terminal shows while a run goes on."""

import shutil
import sys
import threading
import time
from collections.abc import Callable
from typing import Self

import typer

from ..acquisition.recorder import RecorderStatus
from ..data_schema.markers import UPDATE, Marker
from ..protocols.schedule import Part
from ..protocols.steps import Step

_EVERY_S = 0.25
#: Long enough for the bursts of a Bluetooth headset, and short enough to warn within 3 s.
STALLED_S = 1.5
_REMIND_S = 10.0


class Tally:
    """Follows a run through its markers and steps."""

    def __init__(self, part: Part, later_s: float, n_blocks: int) -> None:
        self._task, self._n_blocks = part.task, n_blocks
        self._left_s = part.duration_s + later_s
        self._step_s = self._step_began_s = 0.0
        self._trials: set[int] = set()
        self._probes: set[int] = set()
        self._response_times_s: list[float] = []
        self.place, self.block = "starting", 0
        self.n_trials = self.n_right = self.n_answers = self.n_lapses = self.n_dropped = 0

    def on_step(self, step: Step) -> None:
        self._left_s -= self._step_s
        self._step_s, self._step_began_s = step.duration_s, time.monotonic()

    def __call__(self, marker: Marker) -> None:
        fields = marker.fields
        if marker.type != UPDATE:
            self.block = fields.get("block", self.block)
            self.n_lapses += marker.type == "self_caught"
            {"stimulus": self._trials, "probe": self._probes}.get(marker.type, set()).add(marker.seq)
            if marker.type == "BAD_pause":
                self.place = "PAUSED"
            elif "block" in fields:
                self.place = f"block {self.block}/{self._n_blocks}"
            elif "planned_onset" in fields:
                self.place = marker.type.removesuffix("_probe")
        elif fields["of"] in self._trials and "correct" in fields:
            self.n_trials += 1
            self.n_right += fields["correct"]
            self.n_dropped += fields.get("dropped_frames", 0)
            if "response_time" in fields:
                self._response_times_s.append(fields["response_time"])
        elif fields["of"] in self._probes and "response_time" in fields:
            self.n_answers += 1
        elif self.place == "PAUSED":
            self.place = f"block {self.block}/{self._n_blocks}"

    def __str__(self) -> str:
        left_s = max(0.0, self._left_s - min(self._step_s, time.monotonic() - self._step_began_s))
        parts = [f"{self._task}: {self.place}", f"{left_s // 60:.0f}:{int(left_s % 60):02} left"]
        if self.n_trials:
            parts.append(f"{self.n_right / self.n_trials:.0%} right")
        if recent := self._response_times_s[-20:]:
            parts.append(f"RT {1000 * sum(recent) / len(recent):.0f} ms")
        counts = {"answers": self.n_answers, "lapses": self.n_lapses, "dropped frames": self.n_dropped}
        return " | ".join(parts + [f"{name} {count}" for name, count in counts.items() if count])


class StatusLine:
    """Shows a tally and the streams' health from a thread, and raises the alarm when either fails.

    It writes plain text: a richer display would hold the interpreter long enough to delay a flip's stamp.

    Parameters
    ----------
    health
        Gives the state of the recorder and its streams.
    other_faults
        Gives whatever else is wrong now, by a name for each.
    on_tick
        Called four times a second with the state of the recorder.
    """

    def __init__(
        self,
        tally: Tally,
        health: Callable[[], RecorderStatus],
        other_faults: Callable[[], dict[str, str]],
        on_tick: Callable[[RecorderStatus], None],
    ) -> None:
        self._tally, self._health, self._other_faults, self._on_tick = tally, health, other_faults, on_tick
        self._live = sys.stderr.isatty()
        self._warned_s: dict[str, float] = {}
        self._place = ""
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="status", daemon=True)
        #: Every alarm that was raised, once.
        self.alarms: dict[str, str] = {}

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._write(str(self._tally), keep=True)

    def _run(self) -> None:
        while not self._stopping.wait(_EVERY_S):
            status = self._health()
            faults = _faults(status) | self._other_faults()
            self._alarm(faults, status.alive)
            self._on_tick(status)
            if self._live or self._tally.place != self._place:
                self._place = self._tally.place
                self._write(f"{'FAULT' if faults else 'streams ok'} | {self._tally}", keep=not self._live)

    def _alarm(self, faults: dict[str, str], alive: bool) -> None:
        now_s = time.monotonic()
        for name, message in faults.items():
            if now_s - self._warned_s.get(name, -_REMIND_S) >= _REMIND_S:
                self._warned_s[name] = now_s
                self.alarms.setdefault(name, message)
                self._write(f"WARNING: {message}", keep=True, loud=True)
        for name in self._warned_s.keys() - faults.keys() if alive else ():
            del self._warned_s[name]
            self._write(f"{name} is back.", keep=True)

    def _write(self, text: str, keep: bool, loud: bool = False) -> None:
        if self._live:
            width = shutil.get_terminal_size().columns - 1
            text = "\r" + (text if keep else text[:width]).ljust(width) + "\a" * loud
        try:
            typer.echo(
                typer.style(text, fg="white", bg="red", bold=True) if loud else text, nl=keep, err=True
            )
        except OSError:  # The terminal has gone; the session need not.
            self._live = False


def _faults(status: RecorderStatus) -> dict[str, str]:
    if not status.alive:
        return {
            "The recorder": f"THE RECORDER HAS STOPPED. {status.error.cause if status.error else ''}".strip()
        }
    return {
        each.stream.name: f"NO SIGNAL from '{each.stream.name}'. Check its device, cable and program."
        for each in status.streams
        if each.stream.is_continuous and (each.lost or (each.age_s or 0.0) > STALLED_S)
    }
