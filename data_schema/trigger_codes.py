"""The TTL code that mirrors a marker on a trigger line.

A pulse has no time stamp, so only a marker that is sent at its own time gets one: a screen's onset, sent
from within the flip, and the end of a run. Key presses are stamped at the key-down and sent up to a frame
later. `run_start`, `block_start`, `block_end` and `selection` come just before a screen, whose pulse they
would spoil.
"""

from .markers import TEST, UPDATE, Marker

#: Changes whenever a marker's code does. Recordings are aligned by these codes, so none is ever reused.
TRIGGER_FORMAT = 1

#: Events that show no screen.
END_CODES = {"run_end": 2, "abort": 3}
#: Screens, by `trial_type`.
SCREEN_CODES = {
    "instructions": 4,
    "break": 5,
    "rest": 6,
    "counting": 7,
    "probe": 8,
    "practice_probe": 9,
    "refocus": 10,
    "stimulus": 20,
    "practice": 40,
    "cue": 60,
    "miniblock": 80,
}
#: A screen of a type that a lab's own paradigm made up.
OTHER_SCREEN = 1
#: Added to the code of the types in `BY_CONDITION`. Any other condition adds nothing.
CONDITION_STEPS = {
    "go": 1,
    "nogo": 2,
    "present": 3,
    "absent": 4,
    "FA": 5,
    "FP": 6,
    "AT": 7,
    "think": 8,
    "count": 9,
    "recall": 10,
    "breathe": 11,
    "draw": 12,
}
BY_CONDITION = ("stimulus", "practice", "cue", "miniblock")


def trigger_code(marker: Marker) -> int | None:
    """Return a marker's code, from 1 to 255, or None if it gets no pulse."""
    if marker.type in END_CODES:
        return END_CODES[marker.type]
    if marker.type in (UPDATE, TEST) or "planned_onset" not in marker.fields:
        return None
    step = CONDITION_STEPS.get(str(marker.fields.get("condition")), 0) if marker.type in BY_CONDITION else 0
    return SCREEN_CODES.get(marker.type, OTHER_SCREEN) + step
