"""A run's events.tsv and the sidecar that describes its columns."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from ...data_schema.atomic import write_json
from ...data_schema.events import COLUMNS, HED_TAGS, TRIAL_TYPES, ordered_columns
from ...data_schema.tables import tsv_text, write_tsv
from .recording import Event
from .timing import CLOCK_COLUMNS

_IMPORT_COLUMNS: dict[str, dict[str, Any]] = {
    "sample": {"Description": "The sample nearest to the onset, from 0"},
    "marker_stream": {"Description": "Name of the stream that carried the marker"},
    "event_code": {"Description": "The code in the recording, before the event map was applied"},
    "event_index": {"Description": "Number of the row, which tells simultaneous events of one kind apart"},
    "unassigned": {"Description": "Why the answers after the probe could not be given to its questions"},
}
_IMPORT_TYPES = {
    "BAD_dropout": "Samples were lost; the last value is repeated in their place",
    "BAD_boundary": "The recording was paused, or a stretch was cut out",
    "BAD_missing": "A channel had no value; the last one is repeated in its place",
}
#: What some readers take for a line's end or the file's, and halves of characters, which UTF-8 cannot hold.
_UNWRITABLE = re.compile("[\x00-\x1f\x85\u2028\u2029\ud800-\udfff]+")


def write_events(path: Path, events: list[Event], rate_hz: float) -> None:
    """Write the events in order of onset to the TSV file `path`, and their description beside it."""
    rows = [
        {name: _cell(name, value) for name, value in row.items()} | {"sample": round(row["onset"] * rate_hz)}
        for row in sorted(events, key=lambda row: row["onset"])
    ]
    columns = [*ordered_columns(name for row in rows for name in row if name != "sample"), "sample"]
    # As objects, since pandas would turn a column of integers with gaps into floats.
    table = pd.DataFrame([[row.get(name) for name in columns] for row in rows], columns=columns, dtype=object)
    write_event_table(path, table)


def write_event_table(path: Path, table: pd.DataFrame) -> None:
    """Write a finished table of events and its sidecar."""
    kinds = [kind if kind in HED_TAGS else "" for kind in table.get("trial_type", ())]
    # HED joins the tags of simultaneous rows and forbids repeats, so twins need something to tell them apart.
    if any(kinds) and ("sample" not in table or len({*zip(table["onset"], kinds, strict=True)}) < len(kinds)):
        table = table.drop(columns="event_index", errors="ignore")
        table.insert(
            len(table.columns) - (table.columns[-1] == "sample"), "event_index", range(1, len(table) + 1)
        )
    write_tsv(path, table)
    write_json(path.with_suffix(".json"), _sidecar(table))


def _sidecar(table: pd.DataFrame) -> dict[str, Any]:
    """Return the sidecar of a table of events, with HED tags for the trial types that offtask knows."""
    described = {name: _description(name) for name in table.columns}
    known, used = TRIAL_TYPES | _IMPORT_TYPES, _levels(table, "trial_type")
    # BIDS wants all levels or none, and the meaning of another program's markers is unknown.
    if used and set(used) <= known.keys():
        described["trial_type"]["Levels"] = {name: text for name, text in known.items() if name in used}
    if not any(name in HED_TAGS for name in used):
        return described
    details = {"trial_type": {name: HED_TAGS[name] for name in used if name in HED_TAGS}}
    for column, tag in (("condition", "Condition-variable"), ("question", "ID")):
        if levels := _levels(table, column):
            details[column] = {level: f"{tag}/{re.sub('[^A-Za-z0-9-]', '_', level)}" for level in levels}
    if (levels := _levels(table, "correct")) and set(levels) <= {"0", "1"}:
        details["correct"] = {"0": "Incorrect-action", "1": "Correct-action"}
    for column, tags in details.items():
        described[column]["HED"] = tags
    # One group to a row keeps an event's details with it when events coincide. The group hangs on a column
    # of numbers: on trial_type, the BIDS validator 3.0 fails at the first value that has no tags.
    carrier = "event_index" if "event_index" in table else "sample"
    slots = "".join(f"{{{column}}}, " for column in details)
    described[carrier]["HED"] = f"({slots}(Parameter-label/{carrier}, Parameter-value/#))"
    return described


def _levels(table: pd.DataFrame, column: str) -> list[str]:
    """Return a column's values as events.tsv spells them."""
    cells = tsv_text(table[[column]].drop_duplicates()).split("\n")[1:-1] if column in table else []
    return sorted(set(cells) - {"n/a"})


def _cell(column: str, value: Any) -> Any:
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    if isinstance(value, str):
        return _UNWRITABLE.sub(" ", value)
    if isinstance(value, float) and column in (*CLOCK_COLUMNS, "duration", "response_time"):
        # Adding zero turns -0.0 into 0.0.
        return round(value, 6) + 0.0
    return value


def _description(column: str) -> dict[str, Any]:
    fallback = {"Description": f"The field '{column}' of the task's markers"}
    return dict(COLUMNS.get(column) or _IMPORT_COLUMNS.get(column) or fallback)
