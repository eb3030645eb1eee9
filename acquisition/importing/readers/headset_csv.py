"""The tables that consumer headsets export: a time stamp, channels and markers, one row per sample."""

import re
import unicodedata
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....data_schema.errors import OfftaskError
from ....data_schema.tables import is_missing, numbers, read_table
from ..recording import ReadOptions, Recording, SourceChannel, code_text, event
from ..timing import fit_timeline
from ..units import microvolts_per
from .stamped import stamped_recording

_TIME = r"((lsl|unix)[ _]?)?(time[ _]?(stamps?)?|t|seconds)([ _](?P<unit>s|sec|ms|us))?"
_MARKER = (
    r"(marker|event|trigger|trig|stim|stimulus|annotation|element|label)s?"
    r"[ _]?(\d+|channel|code|id|value|valueint)?"
)
_TIME_UNITS_S = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
#: Unix time from 2001 to 2096.
_UNIX_S = (1e9, 4e9)
#: No headset samples more slowly or quickly. The range spans less than a factor of 1000.
_RATES_HZ = (30.0, 20_000.0)


def read_headset_csv(file: Path, options: ReadOptions) -> Recording:
    """Read a table whose header names a time column, the channels and any marker columns."""
    table = _units_into_header(read_table(file, number_repeats=True))
    time_column = next((name for name in table if re.fullmatch(_TIME, _split(name)[0].casefold())), None)
    if time_column is None:
        raise OfftaskError(
            f"There is no column of time stamps among: {', '.join(table.columns[:8])}.",
            "The table needs a header row that calls it 'timestamps' or 'time'.",
            file,
        )
    if table.empty:
        raise OfftaskError("The table has a header but no samples.", "Check that it was saved whole.", file)
    marker_columns = [name for name in table if re.fullmatch(_MARKER, name.casefold())]
    rest = [name for name in table if name not in (time_column, *marker_columns)]
    columns = [name for name in rest if not name.startswith("unnamed_") and _holds_numbers(table[name])]
    if not columns:
        raise OfftaskError("No column holds a signal.", "Each channel needs a named column of numbers.", file)

    samples = np.column_stack([numbers(table, name, file) for name in columns])
    # Some programs give a marker a row of its own.
    is_sample = ~np.isnan(samples).all(axis=1)
    markers = [marker for name in marker_columns for marker in _markers(table[name], name)]
    needed = np.array(is_sample)
    needed[[row for row, _, _ in markers]] = True
    stamps_s = np.full(len(table), np.nan)
    stamps_s[needed], started, notes = _stamps_s(table[needed], time_column, file)

    timeline = fit_timeline(stamps_s[is_sample], 0.0, file)
    channels = [SourceChannel(label, "", unit) for label, unit in map(_split, columns)]
    samples = samples[is_sample]
    recording = stamped_recording(file, channels, lambda start, stop: samples[start:stop], timeline)
    # A marker in a sample's row belongs to that sample, however its stamp jitters.
    onsets_s = timeline.onsets_s(stamps_s)
    onsets_s[is_sample] = timeline.places / timeline.rate_hz
    for row, text, column in markers:
        origin = {"marker_stream": column} if len(marker_columns) > 1 else {}
        recording.events.append(event(onsets_s[row], text) | origin)
    if left_out := [name for name in rest if name not in columns]:
        notes.append(f"Columns without a name or without numbers are left out: {', '.join(left_out)}.")
    recording.notes += notes
    recording.started = started
    return recording


def _units_into_header(table: pd.DataFrame) -> pd.DataFrame:
    """Fold a row of units below the header into it."""
    first = [cell.strip("()[]-") for cell in table.iloc[0]] if len(table) else []
    if any(character.isdigit() for cell in first for character in cell) or not any(
        map(microvolts_per, first)
    ):
        return table
    names = {
        name: f"{name} ({unit})"
        for name, unit in zip(table.columns, first, strict=True)
        if unit and not _split(name)[1] and not re.fullmatch(_MARKER, name.casefold())
    }
    return table.iloc[1:].rename(columns=names)


def _split(header: str) -> tuple[str, str]:
    """Return the name and the unit in a header such as ``TP9 (uV)``."""
    header = unicodedata.normalize("NFKC", header)
    match = re.fullmatch(r"(.+?) *[(\[](.*)[)\]]", header) or re.fullmatch(r"(.+)[ _]([uμm]V)", header)
    return (match[1], match[2]) if match else (header, "")


def _holds_numbers(column: pd.Series) -> bool:
    """Tell a channel from a column of text. A stray word in a channel is an error, found later."""
    cells = column[column != ""].iloc[:200]
    cells = cells[~is_missing(cells)]
    return bool(len(cells) and cells.str.fullmatch(r"\W?[\d.,'’\s]+([eE][-+]?\d+)?\W?").mean() >= 0.5)


def _markers(column: pd.Series, name: str) -> list[tuple[int, str, str]]:
    """Return the row, text and column of each marker. A value held over consecutive rows is one marker."""

    def spelled(cell: str) -> str:
        if not re.fullmatch(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d{1,2})?", cell):
            return cell
        code = float(cell.replace(",", "."))
        return code_text(code) if code else ""

    cells = column.mask(is_missing(column), "")
    texts = cells.map({cell: spelled(cell) for cell in cells.unique()}).to_numpy(dtype=object)
    starts = (texts != "") & (texts != np.concatenate([[""], texts[:-1]]))
    return [(int(row), texts[row], name) for row in np.flatnonzero(starts)]


def _stamps_s(
    table: pd.DataFrame, column: str, file: Path
) -> tuple[NDArray[np.float64], datetime | None, list[str]]:
    """Return seconds from the first row, the date of that row if the stamps tell it, and notes."""
    cells = table[column]
    notes: list[str] = []
    started = None
    if ":" in cells.iloc[0]:
        day = "" if re.match(r"\d{4}-", cells.iloc[0]) else "2000-01-01 "
        moments = pd.to_datetime(
            day + cells.str.replace(",", "."), format="ISO8601", errors="coerce", utc=True
        )
        _refuse_rows(moments.isna().to_numpy(), cells, "is not a time such as 2024-03-01 14:05:09.123", file)
        stamps_s = (moments - moments.iloc[0]).dt.total_seconds().to_numpy()
    else:
        stamps = numbers(table, column, file)
        _refuse_rows(~np.isfinite(stamps), cells, "is not a time stamp", file)
        unit_s, notes = _time_unit_s(stamps, column, file)
        stamps_s = (stamps - stamps[0]) * unit_s
        if _UNIX_S[0] < stamps[0] * unit_s < _UNIX_S[1]:
            started = datetime.fromtimestamp(stamps[0] * unit_s, UTC)
    _refuse_rows(np.diff(stamps_s, prepend=0) < -1, cells, "is over a second before the row above", file)
    return stamps_s, started, notes


def _refuse_rows(wrong: NDArray[np.bool_], cells: pd.Series, fault: str, file: Path) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise OfftaskError(
            f"'{cells.iloc[row]}' in column '{cells.name}' {fault}.",
            "The file must hold one recording, in order, with a time in every row.",
            file,
            f"line {cells.index[row]}",
        )


def _time_unit_s(stamps: NDArray[np.float64], column: str, file: Path) -> tuple[float, list[str]]:
    name, stated = _split(column.casefold())
    match = re.fullmatch(_TIME, name)
    if unit_s := _TIME_UNITS_S.get(stated or (match and match["unit"]) or ""):
        return unit_s, []
    for unit_s in _TIME_UNITS_S.values():
        if _UNIX_S[0] < stamps[0] * unit_s < _UNIX_S[1]:
            return unit_s, []
    lag = min(64, len(stamps) - 1)
    step = float(np.median(stamps[lag:] - stamps[:-lag])) / lag if lag else 0.0
    if step * _RATES_HZ[0] <= 1:
        return 1.0, []
    # Steps of exactly 1 may as well count samples.
    if step != 1 and _RATES_HZ[0] <= 1000 / step <= _RATES_HZ[1]:
        return 1e-3, [
            f"'{column}' was taken as milliseconds: in seconds the rate would be {1 / step:.2g} Hz."
        ]
    raise OfftaskError(
        f"'{column}' rises by {step:g} per row, which does not show its unit.",
        "If it is time, put the unit in its header, as in 'time (ms)'.",
        file,
    )
