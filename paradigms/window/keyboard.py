"""Key-down times on the session's clock."""

from collections.abc import Callable
from typing import Any

from psychopy import logging
from psychopy.hardware import keyboard
from pyglet.window import key as pyglet_key

from ...protocols.keys import plain_key
from ..display import TYPED, Key

#: The window hears a key at most this long after Psychtoolbox does.
_SAME_PRESS_S = 0.25


class Keyboard:
    """Takes keys from the window, and their times from Psychtoolbox's queue wherever that heard them too.

    The queue stamps a key as it goes down, between frames; the window's stamp is up to a frame late. But the
    queue misses some devices (remote desktops, virtual keyboards) and, on Linux, hears what the experimenter
    types in other windows.
    """

    def __init__(self, window: Any, clock: Callable[[], float]) -> None:
        self._window, self._clock = window, clock
        self._heard: list[Key] = []
        self._stamps: list[Key] = []
        self._queue = _open_queue()
        #: Whether the last key got its time from the queue; None before any key.
        self.precise: bool | None = None
        window.winHandle.push_handlers(on_key_press=self._on_key, on_text=self._on_text)

    @property
    def has_queue(self) -> bool:
        return self._queue is not None

    def poll(self) -> list[Key]:
        self._window.winHandle.dispatch_events()
        self._read_queue()
        keys, self._heard = [self._restamped(key) for key in self._heard], []
        return keys

    def _on_key(self, symbol: int, modifiers: int) -> bool:
        name = plain_key(pyglet_key.symbol_string(symbol).lstrip("_"))
        self._heard.append(Key(_PAD.get(name, name), self._clock()))
        return True

    def _on_text(self, text: str) -> bool:
        if text.isprintable():
            self._heard.append(Key(TYPED, self._clock(), text))
        return True

    def _read_queue(self) -> None:
        if self._queue is None:
            return
        # Not getKeys, which loses a key that goes down and up between two calls.
        self._queue.dispatchMessages()
        now = self._clock()
        offset = now - logging.defaultClock.getTime()
        presses = {(press.name, press.tDown) for press in self._queue.responses}
        self._queue.responses.clear()
        self._stamps += [Key(plain_key(name), down + offset) for name, down in presses]
        self._stamps = sorted(
            (stamp for stamp in self._stamps if stamp.time_s > now - _SAME_PRESS_S),
            key=lambda key: key.time_s,
        )

    def _restamped(self, key: Key) -> Key:
        if key.name == TYPED:
            return key
        stamp = next((stamp for stamp in self._stamps if stamp.name == key.name), None)
        self.precise = stamp is not None
        if stamp:
            self._stamps.remove(stamp)
        return stamp or key


#: With Num Lock off, or under X11, the number pad sends these.
_PAD = {"page_down": "3", "page_up": "9", "begin": "5"}


def _open_queue() -> Any:
    try:
        device = (
            keyboard.KeyboardDevice(backend="ptb", muteOutsidePsychopy=False) if keyboard.havePTB else None
        )
    except Exception:  # macOS without the input-monitoring permission, for one
        return None
    return device if device and device._buffers else None
