"""When screens change: on whole frames where there is vertical sync, and without drift."""

import statistics
from collections.abc import Callable

from .display import Display
from .screens import BLANK, Screen

#: After a stall longer than this, the timeline starts anew instead of rushing trials to catch up.
_CATCH_UP_S = 0.25


def measure_frame_s(display: Display) -> float | None:
    """Return the refresh period, or None if flips do not wait for vertical sync."""

    def interval_s(work_s: float) -> float:
        start_s = display.flip(())
        while display.now() < start_s + work_s:
            display.idle(start_s + work_s)
        return display.flip(()) - start_s

    typical_s = statistics.median(interval_s(0.0) for _ in range(9))
    if not 1 / 500 < typical_s < 1 / 23:
        return None
    # Slow drawing can be steady too, but only vertical sync hides work done between two flips.
    intervals_s = [interval_s(0.3 * typical_s * (number % 2)) for number in range(24)]
    steady = [each for each in intervals_s if abs(each - typical_s) < 0.1 * typical_s]
    return statistics.fmean(steady) if len(steady) >= 0.8 * len(intervals_s) else None


class Pacer:
    """Keeps one timeline for all timed screens between two waits for the participant.

    Within a trial, a screen lasts a whole number of frames from its actual onset. Each trial starts on the
    frame nearest its place in the timeline, so a trial's last screen absorbs rounding and dropped frames.
    """

    def __init__(self, display: Display) -> None:
        self._display = display
        self.screen = BLANK
        self.overlay = BLANK
        self.dropped_frames = 0
        #: When the next screen is to appear, or None for at once.
        self.due_s: float | None = None
        self._timeline_s = 0.0
        self._last_flip_s: float | None = None
        self._onset_s = 0.0

    @property
    def planned_s(self) -> float | None:
        """The next screen's place in the timeline, if it has one."""
        return None if self.due_s is None else self._timeline_s

    def show(self, screen: Screen, on_flip: Callable[[float], None] | None = None) -> float:
        """Show a screen when it is due, and return its onset."""
        while self.due_s is not None and not self.is_due():
            self.pass_time(self.due_s)

        self.screen = screen
        self._onset_s = self._flip(on_flip)
        if self.due_s is None or self._onset_s - self._timeline_s > _CATCH_UP_S:
            self._timeline_s = self._onset_s
        self.due_s = None
        return self._onset_s

    def keep_for(self, duration_s: float, ends_trial: bool = True) -> None:
        """Set how long the screen just shown stays."""
        self._timeline_s += duration_s
        frame_s = self._display.frame_s
        if frame_s and not ends_trial:
            self.due_s = self._onset_s + max(1, round(duration_s / frame_s)) * frame_s
        else:
            self.due_s = self._timeline_s

    def postpone(self, delay_s: float) -> None:
        self._timeline_s += delay_s
        if self.due_s is not None:
            self.due_s += delay_s

    def release(self) -> None:
        """End the timeline: the next screen comes at once, and the time until then drops no frame."""
        self.due_s = self._last_flip_s = None

    def is_due(self) -> bool:
        """Tell whether the next flip is the one nearest to the next screen's time."""
        if self.due_s is None:
            return False
        if frame_s := self._display.frame_s:
            return (self._last_flip_s or self._display.now()) + 1.5 * frame_s > self.due_s
        return self._display.now() >= self.due_s

    def pass_time(self, until_s: float) -> None:
        """Let one frame go by, or without vertical sync a moment that ends by `until_s`."""
        if self._display.frame_s:
            self.redraw()
        else:
            self._display.idle(until_s)

    def redraw(self) -> None:
        self._flip(None)

    def _flip(self, on_flip: Callable[[float], None] | None) -> float:
        time_s = self._display.flip((self.screen, self.overlay), on_flip)
        if (frame_s := self._display.frame_s) and self._last_flip_s is not None:
            self.dropped_frames += max(0, round((time_s - self._last_flip_s) / frame_s) - 1)
        self._last_flip_s = time_s
        return time_s
