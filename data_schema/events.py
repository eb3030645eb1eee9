"""The columns of events.tsv, and how markers become its rows."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from .markers import TEST, UPDATE, Marker

TRIAL_TYPES = {
    "stimulus": "Onset of a trial's stimulus",
    "response": "A key went down during a trial",
    "probe": "A question appeared; the row holds its answer",
    "self_caught": "The participant reported a lapse",
    "cue": "The instruction for a miniblock appeared",
    "refocus": "The monitor triggered a cue to refocus",
    "monitor_lost": "The monitor's estimates were found missing; nothing is triggered from here on",
    "monitor_back": "The monitor's estimates arrive again",
    "miniblock": "A stretch in which the participant follows the last cue",
    "counting": "A stretch of counting breaths",
    "selection": "A cue that the participant chose beforehand",
    "rest": "A rest period",
    "instructions": "A page of instructions appeared",
    "practice": "Onset of a practice trial's stimulus",
    "practice_probe": "A question appeared during practice",
    "break": "A break between blocks",
    "BAD_pause": "The experimenter paused the session",
    "block_start": "A block began",
    "block_end": "A block was completed",
    "run_start": "The run began",
    "run_end": "The run was completed",
    "abort": "The run was stopped early",
}

#: Both hedtools and the BIDS validator carry this schema, so neither needs the network.
HED_VERSION = "8.4.0"
_SHOWN = "Sensory-event, Visual-presentation"
#: The HED tags of each trial type.
HED_TAGS = {
    "stimulus": "Sensory-event, Experimental-stimulus",
    "response": "Agent-action, Participant-response, Press",
    "probe": f"{_SHOWN}, Instructional, Label/Thought-probe",
    "self_caught": "Agent-action, Participant-response, Label/Self-caught-lapse",
    "cue": f"{_SHOWN}, Cue",
    "refocus": f"{_SHOWN}, Cue, Label/Refocus",
    "monitor_lost": "Experiment-control, Label/Monitor-lost",
    "monitor_back": "Experiment-control, Label/Monitor-back",
    "miniblock": "Experiment-structure, Time-block, Label/Miniblock",
    "counting": "Agent-action, Count, Breathe",
    "selection": "Experiment-procedure, Label/Chosen-cue",
    "rest": "Experiment-structure, Rest",
    "instructions": f"{_SHOWN}, Instructional",
    "practice": "Sensory-event, Experimental-stimulus, Label/Practice",
    "practice_probe": f"{_SHOWN}, Instructional, Label/Thought-probe, Label/Practice",
    "break": "Experiment-structure, Label/Break",
    "BAD_pause": "Experiment-control, Pause",
    "block_start": "Experiment-structure, Time-block, Label/Block-start",
    "block_end": "Experiment-structure, Time-block, Label/Block-end",
    "run_start": "Experiment-structure, Label/Run-start",
    "run_end": "Experiment-structure, Label/Run-end",
    "abort": "Experiment-control, Label/Abort",
    "BAD_dropout": "Data-feature, Label/Dropout",
    "BAD_boundary": "Data-feature, Label/Boundary",
    "BAD_missing": "Data-feature, Label/Missing-values",
}

#: The column that says why an event map gave a question no answer.
UNASSIGNED = "unassigned"

#: The `probe_reason` of a probe that the monitor asked for.
TRIGGERED = "triggered"

#: Sidecar descriptions, in the order that columns take in events.tsv.
COLUMNS: dict[str, dict[str, Any]] = {
    "onset": {"Description": "Time from the first sample of the recording", "Units": "s"},
    "duration": {"Description": "Length of the event", "Units": "s"},
    "trial_type": {"Description": "Kind of event; markers of other programs keep their text"},
    "block": {"Description": "Number of the block within the session, from 1"},
    "trial": {"Description": "Number of the trial within the block, from 1"},
    "condition": {"Description": "Experimental condition"},
    "stimulus": {"Description": "What was shown"},
    "question": {
        "Description": "Name of the question. focus: 1-7, higher is more off task. thought: six options"
    },
    "answer": {"Description": "The participant's answer to the question"},
    "response_time": {"Description": "Time from the onset to the key going down", "Units": "s"},
    "correct": {
        "Description": "Whether the response, or withholding it, was right",
        "Levels": {"0": "wrong", "1": "right"},
    },
    "key": {"Description": "Name of the key that went down"},
    "scale_points": {"Description": "Number of points or options that the question offered"},
    "scale_min": {"Description": "Lowest value of a slider"},
    "scale_max": {"Description": "Highest value of a slider"},
    "probe_reason": {
        "Description": "Why the question came, in a closed loop",
        "Levels": {
            "scheduled": "the task's own plan",
            "random": "a control probe at a time drawn beforehand",
            TRIGGERED: "the monitor's probability reached the threshold",
            "self_caught": "the participant reported a lapse",
        },
    },
    "monitor_probability": {"Description": "The monitor's probability of wandering at the interruption"},
    "planned_onset": {"Description": "When the schedule meant the screen to appear", "Units": "s"},
    "dropped_frames": {"Description": "Screen refreshes missed during the trial; n/a without vertical sync"},
    "run_task": {"Description": "Label of the task that starts here"},
    "marker_seq": {"Description": "Sequence number of the marker, which names the event across imports"},
}


@lru_cache(maxsize=4096, typed=True)
def plain(value: object) -> str:
    """Return a cell as it is compared: ``5``, ``5.0`` and ``05``, or ``Go`` and ``go``, are one."""
    text = " ".join(str(value).split()).casefold().replace("−", "-")
    if re.fullmatch(r"[-+]?\d+([.,]\d*)?(e[-+]?\d+)?", text):
        return f"{float(text.replace(',', '.')):.12g}"
    return text


def marker_rows(markers: Iterable[Marker]) -> list[dict[str, Any]]:
    """Return one row per event, with updates folded in. `onset` is still on the markers' clock."""
    rows: list[dict[str, Any]] = []
    latest: dict[int, dict[str, Any]] = {}
    for marker in markers:
        fields = {
            name: int(value) if isinstance(value, bool) else value for name, value in marker.fields.items()
        }
        if marker.type == UPDATE:
            latest.get(fields.pop("of"), {}).update(fields)
        elif marker.type != TEST:
            row = {"onset": marker.time_s, "duration": 0.0, "trial_type": marker.type, **fields}
            latest[marker.seq] = row | {"marker_seq": marker.seq}
            rows.append(latest[marker.seq])
    return rows


def ordered_columns(names: Iterable[str]) -> list[str]:
    """Put known columns in their standard order, and others after them."""
    present = list(dict.fromkeys(names))
    return [name for name in COLUMNS if name in present] + [name for name in present if name not in COLUMNS]
