"""What a paradigm acts on: screens at their times, keys, and markers stamped at the flip."""

import math
from collections import deque
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ..data_schema.markers import UPDATE, Marker, MarkerSink
from ..protocols.model import Protocol
from ..protocols.placeholders import fill, placeholder_values
from ..protocols.steps import Step
from .display import TYPED, Display, Key
from .pacing import Pacer
from .paradigm import Trial
from .participant import SimulatedParticipant
from .screens import BLANK, PAGE_WIDTH, Item, Screen, Text, fixation_cross, page

if TYPE_CHECKING:
    from .closed_loop import Loop

_CONFIRM_WITHIN_S = 3.0
#: A wait that can be cut short checks at least this often.
_CHECK_EVERY_S = 0.5
#: A pause waits for the end of a screen that has less than this to go, so that it spoils no trial.
_PAUSE_AT_ONCE_S = 5.0


class Aborted(Exception):
    """The experimenter stopped the session."""


class Stage:
    """One run's display, keyboard and markers.

    `history` holds the participant's markers from earlier runs, and gains this run's.
    """

    def __init__(
        self,
        protocol: Protocol,
        task: str,
        display: Display,
        sinks: Sequence[MarkerSink],
        participant: SimulatedParticipant | None = None,
        history: Iterable[Marker] = (),
    ) -> None:
        self.protocol, self.task, self.display, self.participant = protocol, task, display, participant
        self.history = list(history)
        self.pacer = Pacer(display)
        self.block: int | None = None
        self.cross = fixation_cross(protocol.screen.fixation_deg)
        #: Set from any thread or a signal handler to end the run at the next frame.
        self.stop_requested = False
        self._sinks = sinks
        self._seq = 0
        self._values = placeholder_values(protocol, protocol.tasks[task])
        self._pending: deque[Key] = deque()
        self._scripted: deque[Key] = deque()
        self._asked: Key | None = None
        self._pause_wanted = False
        #: The time spent in pauses so far.
        self.paused_s = 0.0
        #: Set while a task with a closed loop runs.
        self.loop: Loop | None = None

    def words(self, text: str, **values: Any) -> str:
        """Return a protocol's text with its placeholders filled."""
        return fill(text, self._values | values)

    def mark(self, kind: str, time_s: float | None = None, **fields: Any) -> Marker:
        """Send a marker, by default stamped now. Fields that are None are left out."""
        self._seq += 1
        if kind != UPDATE:
            fields = {"block": self.block} | fields
        fields = {
            name: round(value, 6) if isinstance(value, float) else value
            for name, value in fields.items()
            if value is not None
        }
        marker = Marker(self._seq, kind, self.display.now() if time_s is None else time_s, fields)
        for sink in self._sinks:
            sink(marker)
        self.history.append(marker)
        return marker

    def update(self, marker: Marker, time_s: float | None = None, **fields: Any) -> None:
        """Add what is now known, such as the answer, to an earlier marker's event."""
        self.mark(UPDATE, time_s, of=marker.seq, **fields)

    def show_marked(self, screen: Screen, kind: str, **fields: Any) -> Marker:
        """Show a screen when it is due, and send its marker from within the flip."""

        def send(time_s: float) -> None:
            self.mark(kind, time_s, planned_onset=self.pacer.planned_s or time_s, **fields)

        self.pacer.show(screen, send)
        return self.history[-1]

    def prepare(self, screens: Iterable[Screen]) -> None:
        """Build screens before they are needed. Call it between blocks only."""
        wording = self.protocol.wording
        notices = [self._notice(wording.confirm_abort), self._notice(wording.confirm_pause)]
        self.display.prepare([self.cross, *notices, *screens])
        self.pacer.release()

    def script(self, keys: Iterable[Key]) -> None:
        """Set the keys that the simulated participant is about to press."""
        self._scripted = deque(keys)

    def keys(
        self,
        names: Container[str],
        since_s: float,
        typing: bool = False,
        until: Callable[[], bool] | None = None,
    ) -> Iterator[Key]:
        """Yield the named keys pressed from `since_s` on, until the next screen is due or `until` holds."""
        while True:
            self._poll(typing)
            while self._pending:
                key = self._pending.popleft()
                if key.name in names and key.time_s >= since_s:
                    yield key
            if self.pacer.is_due() or (until and until()):
                return
            due_s = math.inf if self.pacer.due_s is None else self.pacer.due_s
            if due_s - self.display.now() > _PAUSE_AT_ONCE_S:
                self.pause_if_wanted()
                due_s = math.inf if self.pacer.due_s is None else self.pacer.due_s
            if until:
                due_s = min(due_s, self.display.now() + _CHECK_EVERY_S)
            self.pacer.pass_time(min(due_s, self._scripted[0].time_s if self._scripted else math.inf))

    def hold(self, screen: Screen, duration_s: float) -> None:
        """Show a screen for a time, with no marker and no response."""
        self.pacer.show(screen)
        self.pacer.keep_for(duration_s)
        self.wait()

    def wait(self) -> None:
        """Let the time pass until the next screen is due."""
        deque(self.keys((), 0.0), maxlen=0)

    def page(self, text: str) -> Screen:
        """Return the screen of a text that waits for the participant."""
        return page(
            self.words(text), self.words(self.protocol.wording.next), self.protocol.screen.text_height
        )

    def show_page(
        self, text: str, kind: str = "instructions", extra: Sequence[Item] = (), **fields: Any
    ) -> None:
        """Show a text, with any `extra` items, until the participant goes on."""
        screen, next_key = self.page(text), self.protocol.keys.next
        marker = self.show_marked(Screen((*screen.items, *extra), screen.unit), kind, **fields)
        if self.participant:
            self.script([Key(next_key, marker.time_s + self.participant.reading_s())])
        # A response meant for the trial before must not turn the page.
        key = next(self.keys([next_key], marker.time_s + 0.3))
        self.update(marker, duration=key.time_s - marker.time_s)
        self.pacer.release()

    def run_trial(self, step: Step, trial: Trial) -> bool | None:
        """Show a trial, mark its onset and its responses, and return whether it was done right."""
        dropped_before = self.pacer.dropped_frames
        if trial.fixation_s:
            self.pacer.show(self.cross)
            self.pacer.keep_for(trial.fixation_s, ends_trial=False)
            self.wait()
        screens = [(screen, duration_s) for screen, duration_s in trial.screens if duration_s > 0]
        fields = {"trial": step.trial, "condition": step.condition, "stimulus": step.stimulus}
        marker = self.show_marked(screens[0][0], step.trial_type, duration=screens[0][1], **fields)
        paused_before_s = self.paused_s
        if self.participant:
            self.script(self.participant.respond(trial, marker.time_s))
        first: Key | None = None
        for number, (screen, duration_s) in enumerate(screens, 1):
            if number > 1:
                self.pacer.show(screen)
            self.pacer.keep_for(duration_s, ends_trial=number == len(screens))
            for key in self.keys(trial.keys, marker.time_s):
                self.mark("response", key.time_s, trial=step.trial, key=key.name)
                first = first or key
        paused_s = self.paused_s - paused_before_s
        correct = None if not trial.keys or paused_s else (first and first.name) == trial.correct_key
        self.update(
            marker,
            duration=screens[0][1] + paused_s if paused_s and len(screens) == 1 else None,
            key=first and first.name,
            response_time=first and first.time_s - marker.time_s,
            correct=correct,
            dropped_frames=self.pacer.dropped_frames - dropped_before if self.display.frame_s else None,
        )
        return correct

    def pause_if_wanted(self) -> None:
        """If a pause was confirmed, stay in it, then go on where the timeline stood."""
        if not self._pause_wanted:
            return
        self._pause_wanted = False
        interrupted = self.pacer.screen
        self.pacer.screen = page(
            self.words(self.protocol.wording.paused), "", self.protocol.screen.text_height
        )
        self.pacer.redraw()
        marker = self.mark("BAD_pause")
        while not self._poll(typing=False, paused=True):
            self.pacer.pass_time(math.inf)
        self.pacer.screen = interrupted
        self.pacer.redraw()
        duration_s = self.display.now() - marker.time_s
        self.update(marker, duration=duration_s)
        self.pacer.postpone(duration_s)
        self.paused_s += duration_s
        self._scripted = deque(Key(key.name, key.time_s + duration_s, key.text) for key in self._scripted)

    def _poll(self, typing: bool, paused: bool = False) -> bool:
        """Sort new keys into the experimenter's and the participant's; return whether a pause has ended."""
        if self.stop_requested:
            raise Aborted
        keys, wording, now = self.protocol.keys, self.protocol.wording, self.display.now()
        control = {keys.abort: wording.confirm_abort} | (
            {} if typing else {keys.pause: wording.confirm_pause}
        )
        for key in self.display.pressed():
            if paused and key.name == keys.pause:
                return True
            if key.name in control:
                self._ask(key, control[key.name])
            elif self._asked and key.name == keys.confirm:
                if self._asked.name == keys.abort:
                    raise Aborted
                self._pause_wanted = True
                self._ask(None)
            elif not paused and not (self._asked and key.name == TYPED):
                self._pending.append(key)
        if self._asked and now > self._asked.time_s + _CONFIRM_WITHIN_S:
            self._ask(None)
        while not paused and self._scripted and self._scripted[0].time_s <= now:
            self._pending.append(self._scripted.popleft())
        return False

    def _ask(self, key: Key | None, text: str = "") -> None:
        # The task goes on under the notice, so a stray key costs no trial.
        self._asked = key
        self.pacer.overlay = self._notice(text) if key else BLANK
        if not self.display.frame_s:
            self.pacer.redraw()

    def _notice(self, text: str) -> Screen:
        return Screen(
            (Text(self.words(text), 0.018, y=-0.465, color="orange", box=(PAGE_WIDTH, 0.05)),), "height"
        )
