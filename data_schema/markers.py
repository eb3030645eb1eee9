"""The marker: one versioned JSON object per event, the same on LSL and in the journal."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from .errors import OfftaskError, unreadable

MARKER_FORMAT = 1
MARKER_STREAM_NAME = "offtask-markers"
MARKER_STREAM_TYPE = "Markers"

#: Adds its fields to the earlier marker whose sequence number is in `of`: an answer, say, to its probe.
UPDATE = "update"
#: Sent before the first trial until the recorder confirms one. It makes no event.
TEST = "test"


@dataclass(frozen=True)
class Marker:
    """One event. `type` becomes `trial_type`, `fields` the other columns; `time_s` is on the LSL clock."""

    seq: int
    type: str
    time_s: float
    fields: dict[str, Any] = field(default_factory=dict)

    def encode(self, **extra: Any) -> str:
        """Return the text sent over LSL, where the time travels as the sample's stamp."""
        content = {"offtask": MARKER_FORMAT, "seq": self.seq, "type": self.type, **extra, **self.fields}
        return json.dumps(content, separators=(",", ":"))


class MarkerSink(Protocol):
    """Where a paradigm sends its markers."""

    def __call__(self, marker: Marker, /) -> None: ...


def decode_marker(text: str, time_s: float) -> Marker | None:
    """Return the marker in `text`, or None when the text is some other program's."""
    try:
        content = json.loads(text) if text.startswith("{") else None
    except (ValueError, RecursionError):
        return None
    if not isinstance(content, dict) or not {"offtask", "seq", "type"} <= content.keys():
        return None
    if (version := content.pop("offtask")) != MARKER_FORMAT:
        raise OfftaskError(
            f"The markers have format {version}, and this offtask reads format {MARKER_FORMAT}.",
            "Upgrade offtask.",
        )
    return Marker(content.pop("seq"), content.pop("type"), content.pop("time_s", time_s), content)


class Journal:
    """A sink that appends each marker to a new file, one per line, as it happens."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Unbuffered, so that a killed process loses nothing.
        self._file = path.open("xb", buffering=0)

    def __call__(self, marker: Marker) -> None:
        self._file.write(marker.encode(time_s=marker.time_s).encode() + b"\n")

    def sync(self) -> None:
        """Make what is written survive a power cut. This can take milliseconds: keep it out of trials."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self.sync()
        self._file.close()


def read_journal(path: Path) -> list[Marker]:
    """Return a journal's markers, without a last line that a crash tore."""
    try:
        lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError as error:
        raise unreadable(path, error) from None
    return [marker for line in lines if (marker := decode_marker(line, float("nan")))]
