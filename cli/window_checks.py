"""The pre-flight checks that need the participant's window."""

from ..acquisition.lab import Monitor
from ..acquisition.lsl import clock
from ..acquisition.preflight.findings import Finding
from ..data_schema.errors import OfftaskError
from ..paradigms.display import TYPED, Display
from ..paradigms.screens import Screen, Text
from ..paradigms.window import open_window, require_window
from ..protocols.model import Look

#: Wide enough for 59.94 Hz to count as 60, and too narrow for 72 to count as 75.
_REFRESH_TOLERANCE = 0.02
_KEY_PATIENCE_S = 15.0


def window_findings(look: Look, monitor: Monitor, ask_key: bool) -> list[Finding]:
    """Open the window, check the refresh rate and the keyboard, and close it again."""
    try:
        require_window()
    except OfftaskError as error:
        return [
            Finding("Screen", "advice", f"Screen and keyboard are not checked. {error.cause}", error.remedy)
        ]
    options = monitor.model_dump(include={"width_cm", "distance_cm", "screen", "fullscreen", "photodiode"})
    try:
        with open_window(look, clock, **options) as display:
            key = _await_key(display) if ask_key else None
            keyboard = keyboard_finding(display.keyboard.has_queue, display.keyboard.precise, ask_key, key)
            return [refresh_finding(display.frame_s, monitor.refresh_hz), keyboard]
    except OfftaskError as error:
        return [Finding.of_error("Screen", error)]


def refresh_finding(frame_s: float | None, stated_hz: float | None) -> Finding:
    """Judge the measured refresh period, which is None without vertical sync."""
    stated = f", and the set-up says {stated_hz:g} Hz" if stated_hz else ""
    if frame_s is None:
        text = f"There is no steady vertical sync{stated}. Onsets may be off by a frame."
        remedy = "Turn on vertical sync in the graphics driver, use full screen, and close other programs."
        return Finding("Screen", "blocking" if stated_hz else "advice", text, remedy)
    text = f"The screen refreshes at {1 / frame_s:.1f} Hz"
    if stated_hz and abs(1 / frame_s / stated_hz - 1) > _REFRESH_TOLERANCE:
        remedy = "Set the rate in the system's display settings, or correct `refresh_hz` or `screen`."
        return Finding("Screen", "blocking", f"{text}{stated}.", remedy)
    return Finding("Screen", "ok", f"{text}.")


def keyboard_finding(has_queue: bool, precise: bool | None, asked: bool, key: str | None) -> Finding:
    """Judge the keyboard, by the key that was pressed if one was asked for."""
    if asked and key is None:
        text = f"No key press arrived in {_KEY_PATIENCE_S:g} s."
        return Finding("Keyboard", "blocking", text, "Plug in the keyboard, and click on the window.")
    heard = f"The key '{key}' arrived. " if key else ""
    if has_queue and precise is None:
        return Finding("Keyboard", "ok", "Psychtoolbox's queue is open. `offtask check --keys` tries a key.")
    if has_queue and precise:
        return Finding("Keyboard", "ok", f"{heard}Psychtoolbox's queue stamps each key as it goes down.")
    text = f"{heard}Keys miss Psychtoolbox's queue, so response times may be a frame late."
    remedy = "Use a keyboard plugged into this computer; on macOS, allow Input Monitoring."
    return Finding("Keyboard", "advice", text, remedy)


def _await_key(display: Display) -> str | None:
    screen = Screen((Text("Press a key on the participant's keyboard.", height=0.03),), unit="height")
    display.pressed()
    deadline_s = display.now() + _KEY_PATIENCE_S
    while display.now() < deadline_s:
        display.flip((screen,))
        display.idle(deadline_s)
        if keys := [key.name for key in display.pressed() if key.name != TYPED]:
            return keys[0]
    return None
