"""Describe a recording, and what the import would make of it, without writing anything."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...data_schema.errors import OfftaskError
from ...data_schema.markers import decode_marker
from ..lab import Lab
from .channels import Channel
from .physio import column_names
from .pipeline import prepare, quiet
from .positions import placed
from .readers import is_xdf, read_recording
from .readers.xdf_runs import find_runs
from .readers.xdf_streams import foreign_events, holds_markers, signal_stream, source_channels
from .recording import ReadOptions, Recording
from .units import swings
from .xdf_parser.load import load_xdf
from .xdf_parser.stream import XdfStream

INSPECTION_FORMAT = 1


def inspect_recording(
    file: str | PathLike[str],
    *,
    stream: str | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    task: str | None = None,
    run: int | None = None,
    markers: str | PathLike[str] | None = None,
    geometry: str | PathLike[str] | None = None,
    events: str | PathLike[str] | None = None,
    lab: Lab | None = None,
) -> dict[str, Any]:
    """Return what a file holds, and what `import_recording` would do with the same arguments.

    Returns
    -------
    dict
        Plain values, as ``offtask inspect --json`` prints them. If the import would refuse the file,
        ``refusal`` has the cause and the remedy, and the rest has whatever could be read.

    Raises
    ------
    OfftaskError
        If nothing at all can be read from the file.
    """
    file = Path(file)
    found: dict[str, Any] = {"format_version": INSPECTION_FORMAT, "file": str(file), "refusal": None}
    found |= {"signal": None} | {
        key: [] for key in ("streams", "runs", "channels", "events", "physio", "notes")
    }
    lab = lab or Lab()
    with quiet():
        if is_xdf(file) and file.is_file() and file.stat().st_size:
            # As in the import, the set-up describes the LSL stream alone.
            stream, unit = stream or lab.signal.stream or None, unit or lab.signal.unit or None
            channels = channels or lab.signal.channels
            found |= _xdf_content(file, stream)
        shown = []
        if len(found["runs"]) > 1 and task is None:
            task, run = found["runs"][0]["task"], run or 1
            shown = [f"Shown is the task '{task}'. Import each run by itself, with --task and --run."]
        options = ReadOptions(stream, task, run)
        try:
            ready = prepare(
                file, options, unit=unit, channels=channels, markers=markers, geometry=geometry, events=events
            )
            found |= _content(
                ready.recording, ready.channels, [] if ready.meg else placed(ready.channels)
            ) | {"notes": ready.notes}
        except OfftaskError as error:
            found["refusal"] = {"cause": error.cause, "remedy": error.remedy}
            with suppress(OfftaskError):
                found |= _content(read_recording(file, options), [], [])
            if not (found["streams"] or found["signal"]):
                raise
    for entry in found["streams"]:
        if any(physio["stream_number"] == entry["number"] for physio in found["physio"]):
            entry["role"] = "physio"
    return found | {"notes": [*shown, *found["notes"]]}


def _xdf_content(file: Path, wanted: str | None) -> dict[str, Any]:
    xdf, signal = load_xdf(file), None
    with suppress(OfftaskError):
        signal = signal_stream(file, xdf.streams, wanted)
    firsts_s = [one.stamps_s[0] for one in xdf.streams if one.n_samples and np.isfinite(one.stamps_s[0])]
    zero_s = signal.stamps_s[0] if signal else min(firsts_s, default=0.0)
    streams = sorted(xdf.streams, key=lambda one: one.number)
    runs = find_runs([one for one in streams if one.is_text])
    return {
        "streams": [_stream(one, one is signal, zero_s) for one in streams],
        "runs": [
            {
                "task": one.task,
                "start_s": _number(one.span_s[0] - zero_s),
                "end_s": _number(one.span_s[1] - zero_s),
                "finished": one.has_ended,
            }
            for one in runs
        ],
        "notes": xdf.notes,
    }


def _stream(stream: XdfStream, is_signal: bool, zero_s: float) -> dict[str, Any]:
    role = "signal" if is_signal else "markers" if holds_markers(stream) else "unused"
    markers: Counter[str] = Counter()
    if role == "markers" and stream.n_samples:
        markers.update(row["trial_type"] for row in foreign_events(stream))
        ours = (decode_marker("/".join(row), 0.0) for row in stream.values()) if stream.is_text else ()
        markers.update(marker.type for marker in ours if marker)
    return {
        "number": stream.number,
        "name": stream.name,
        "type": stream.kind,
        "source_id": stream.source_id,
        "n_channels": stream.n_channels,
        "labels": [channel.label for channel in source_channels(stream)],
        "nominal_hz": _number(stream.nominal_hz),
        "n_samples": stream.n_samples,
        "start_s": _number(stream.stamps_s[0] - zero_s) if stream.n_samples else None,
        "end_s": _number(stream.stamps_s[-1] - zero_s) if stream.n_samples else None,
        "role": role if stream.n_samples else "empty",
        "markers": dict(markers.most_common()),
    }


def _content(recording: Recording, channels: list[Channel], positioned: list[str]) -> dict[str, Any]:
    """Describe a recording. Without `channels`, these are in the file's own words."""
    swing, _ = swings(recording)
    rows = [
        {
            "number": index + 1,
            "label": source.label,
            "stated_type": source.kind,
            "stated_unit": source.unit,
            **dict.fromkeys(("name", "type", "unit", "scale")),
            "swing": _number(swing[index], "4g"),
            "has_position": False,
        }
        for index, source in enumerate(recording.channels)
    ]
    for channel in channels:
        rows[channel.index] |= {
            "name": channel.name,
            "type": channel.kind,
            "unit": channel.unit,
            "scale": channel.scale,
            "swing": _number(swing[channel.index] * channel.scale, "4g"),
            "has_position": channel.name in positioned,
        }
    counts = Counter(row["trial_type"] for row in recording.events)
    return {
        "signal": {
            "rate_hz": recording.rate_hz,
            "n_samples": recording.n_samples,
            "duration_s": _number(recording.n_samples / recording.rate_hz),
            "started": recording.started.isoformat() if recording.started else None,
            "manufacturer": recording.manufacturer,
            "simulated": recording.simulated,
        },
        "channels": rows,
        "events": [{"trial_type": name, "count": count} for name, count in counts.most_common()],
        "physio": [
            {
                "label": physio.label,
                "stream_number": physio.stream_number,
                "columns": column_names(physio),
                "rate_hz": _number(physio.rate_hz),
                "start_s": _number(physio.start_s),
                "n_samples": physio.n_samples,
            }
            for physio in recording.physio
        ],
        "notes": recording.notes,
    }


def _number(value: float, precision: str = "6f") -> float | None:
    """Round a number for JSON, which has no NaN."""
    return float(f"{value:.{precision}}") + 0.0 if np.isfinite(value) else None
