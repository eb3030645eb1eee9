"""What a session needs of a display, and the two displays that have no window."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from .screens import Screen

#: The name of a `Key` that carries a typed character.
TYPED = "typed"
#: Keys are looked for this often while nothing is drawn.
POLL_S = 0.001


@dataclass(frozen=True)
class Key:
    """A key going down, at a time on the display's clock."""

    name: str
    time_s: float
    text: str = ""


class Display(Protocol):
    #: The refresh period where flips wait for vertical sync, otherwise None.
    frame_s: float | None

    def now(self) -> float: ...

    def prepare(self, screens: Iterable[Screen]) -> None:
        """Build these screens ahead of their use, and let go of all others."""

    def flip(self, layers: Sequence[Screen], on_flip: Callable[[float], None] | None = None) -> float:
        """Show screens over one another, call `on_flip` with the time at once, and return that time."""

    def idle(self, until_s: float) -> None:
        """Let some time pass, at most until `until_s`."""

    def pressed(self) -> list[Key]:
        """Return the keys that went down since the last call."""


class WindowlessDisplay:
    """Keeps real time and shows nothing, for simulated sessions on a machine without a screen."""

    frame_s: float | None = None

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock

    def now(self) -> float:
        return self._clock()

    def prepare(self, screens: Iterable[Screen]) -> None:
        pass

    def flip(self, layers: Sequence[Screen], on_flip: Callable[[float], None] | None = None) -> float:
        now = self.now()
        if on_flip:
            on_flip(now)
        return now

    def idle(self, until_s: float) -> None:
        time.sleep(max(0.0, min(until_s - self.now(), 5 * POLL_S)))

    def pressed(self) -> list[Key]:
        return []


class InstantDisplay(WindowlessDisplay):
    """Has a clock of its own that jumps over every wait."""

    def __init__(self, start_s: float = 1000.0) -> None:
        self._time_s = start_s
        super().__init__(lambda: self._time_s)

    def idle(self, until_s: float) -> None:
        self._time_s = max(self._time_s, until_s)
