"""A run's events.tsv and the sidecar that describes its columns."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from ...data_schema.atomic import write_json
from ...data_schema.events import COLUMNS, TRIAL_TYPES, ordered_columns
from ...data_schema.tables import write_tsv
from .recording import Event
from .timing import CLOCK_COLUMNS

_IMPORT_COLUMNS: dict[str, dict[str, Any]] = {
    "sample": {"Description": "The sample nearest to the onset, from 0"},
    "marker_stream": {"Description": "Name of the stream that carried the marker"},
    "event_code": {"Description": "The code in the recording, before the event map was applied"},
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
    cells = [[row.get(name) for name in columns] for row in rows]
    write_tsv(path, pd.DataFrame(cells, columns=columns, dtype=object))

    described = {name: _description(name) for name in columns}
    known, used = TRIAL_TYPES | _IMPORT_TYPES, {row["trial_type"] for row in rows}
    # BIDS wants all levels or none, and the meaning of another program's markers is unknown.
    if used <= known.keys():
        described["trial_type"]["Levels"] = {name: text for name, text in known.items() if name in used}
    write_json(path.with_suffix(".json"), described)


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
