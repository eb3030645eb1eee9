"""offtask's runs within an XDF file: told apart, completed from the journal, and moved to the light."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ....data_schema.errors import OfftaskError
from ....data_schema.events import marker_rows
from ....data_schema.markers import TEST, Marker, decode_marker, read_journal
from ..recording import Event, ReadOptions
from ..timing import CLOCK_COLUMNS
from ..xdf_parser.stream import XdfStream

#: A run that is cut from a longer file keeps this much signal on each side, for filters and epochs.
MARGIN_S = 5.0
_SAME_STAMP_S = 1e-4
#: Two clocks that seem to drift apart faster than this have been reset.
_MOST_DRIFT = 1e-3


@dataclass
class Run:
    """One run's markers by sequence number, on the clock that sent them."""

    stream: XdfStream
    markers: dict[int, Marker] = field(default_factory=dict)
    #: What brings each marker to the recording's clock.
    offsets_s: dict[int, float] = field(default_factory=dict)

    @property
    def facts(self) -> dict[str, Any]:
        """The fields of `run_start`."""
        return next((marker.fields for marker in self.markers.values() if marker.type == "run_start"), {})

    @property
    def task(self) -> str:
        return str(self.facts.get("run_task", ""))

    @property
    def span_s(self) -> tuple[float, float]:
        times_s = [marker.time_s + self.offsets_s[seq] for seq, marker in self.markers.items()]
        return min(times_s), max(times_s)

    @property
    def has_ended(self) -> bool:
        return any(marker.type in ("run_end", "abort") for marker in self.markers.values())

    @property
    def display_lag_s(self) -> float:
        lag_s = self.facts.get("display_lag")
        return lag_s if isinstance(lag_s, int | float) else 0.0

    def wrote(self, journal: list[Marker]) -> bool:
        """Tell whether a journal is this run's: they share markers, and agree on each, stamp included."""
        pairs = [(marker, self.markers[marker.seq]) for marker in journal if marker.seq in self.markers]
        return bool(pairs) and all(
            one.encode() == other.encode() and abs(one.time_s - other.time_s) < _SAME_STAMP_S
            for one, other in pairs
        )

    def restore(self, journal: list[Marker]) -> int:
        """Add the markers that only the journal has, and return how many they are."""
        known = sorted((marker.time_s, self.offsets_s[seq]) for seq, marker in self.markers.items())
        times_s, offsets_s = np.array(known).T
        drift = (offsets_s[-1] - offsets_s[0]) / max(times_s[-1] - times_s[0], 1e-3)
        drift *= abs(drift) < _MOST_DRIFT
        missing = [marker for marker in journal if marker.seq not in self.markers]
        for marker in missing:
            beyond_s = marker.time_s - np.clip(marker.time_s, times_s[0], times_s[-1])
            self.markers[marker.seq] = marker
            self.offsets_s[marker.seq] = float(
                np.interp(marker.time_s, times_s, offsets_s) + drift * beyond_s
            )
        return len(missing)

    def events(self) -> list[Event]:
        """Return the events on the recording's clock, with screens at the time that they lit up."""
        moved = []
        for seq, marker in sorted(self.markers.items()):
            fields, offset_s = dict(marker.fields), self.offsets_s[seq]
            _shift(fields, CLOCK_COLUMNS, offset_s)
            moved.append(replace(marker, time_s=marker.time_s + offset_s, fields=fields))
        rows, lag_s = marker_rows(moved), self.display_lag_s
        for row in rows:
            if row["trial_type"] == "run_start":
                row.pop("display_lag", None)
                row.pop("override", None)
            if lag_s and "planned_onset" in row:
                _shift(row, CLOCK_COLUMNS, lag_s)
                _shift(row, ("response_time",), -lag_s)
        return rows

    def sidecar(self) -> dict[str, Any]:
        """Return what the run's sidecar says in place of a column."""
        content: dict[str, Any] = {}
        if self.display_lag_s:
            content["DisplayLag"] = {
                "Seconds": self.display_lag_s,
                "Description": "Added to onset and planned_onset, and taken off response_time, "
                "in every event that has a planned_onset",
            }
        if self.facts.get("override"):
            content["PreflightOverride"] = self.facts["override"]
        return content


def _shift(row: dict[str, Any], names: tuple[str, ...], by_s: float) -> None:
    for name in names:
        if isinstance(row.get(name), int | float):
            row[name] += by_s


def find_runs(streams: list[XdfStream]) -> list[Run]:
    """Return the runs in order of time. One begins at `run_start`, or where sequence numbers start again."""
    runs: list[Run] = []
    for stream in (stream for stream in streams if stream.is_text):
        last: Marker | None = None
        for stamp_s, sent_s, texts in zip(
            stream.stamps_s.tolist(), stream.sent_s.tolist(), stream.values(), strict=True
        ):
            marker = decode_marker("/".join(texts), sent_s)
            if marker is None or marker.type == TEST or marker == last or not np.isfinite(stamp_s):
                continue
            if last is None or marker.type == "run_start" or marker.seq <= last.seq:
                runs.append(Run(stream))
            runs[-1].markers[marker.seq], runs[-1].offsets_s[marker.seq] = marker, stamp_s - sent_s
            last = marker
    return sorted(runs, key=lambda run: run.span_s)


def choose_run(file: Path, runs: list[Run], options: ReadOptions) -> tuple[Run | None, list[str]]:
    """Return the run that is asked for, completed from its journal, and notes."""
    journal = read_journal(options.journal) if options.journal and options.journal.is_file() else []
    journal = [marker for marker in journal if marker.type != TEST and np.isfinite(marker.time_s)]
    notes = []
    if run := next((run for run in runs if run.wrote(journal)), None):
        # Several runs of the task are never chosen among by default.
        if options.run is None and len(_of_task(runs, options.task)) > 1:
            _by_task(file, runs, options)
        if count := run.restore(journal):
            notes.append(f"{count} marker(s) that the recording lacks were restored from the run's journal.")
    else:
        if len(runs) > 1:
            run = _by_task(file, runs, options, by_order=not journal)
        elif runs:
            run = runs[0]
        if journal:
            notes.append(
                "The run's journal does not match this recording's markers, so nothing was restored from it. "
                "Check the file, --subject, --session and --run."
            )
    if run and run.task and options.task and not _of_task([run], options.task):
        notes.append(f"The markers call the task '{run.task}'; it is imported as '{options.task}', as asked.")
    return run, notes


def _of_task(runs: list[Run], task: str | None) -> list[Run]:
    return [run for run in runs if task and run.task.casefold() == task.casefold()]


def _by_task(file: Path, runs: list[Run], options: ReadOptions, by_order: bool = True) -> Run:
    fitting = _of_task(runs, options.task)
    if len(fitting) == 1:
        return fitting[0]
    if by_order and options.run and options.run <= len(fitting):
        return fitting[options.run - 1]
    listing = "; ".join(
        f"{run.task or 'a run without its start'} from {run.span_s[0] - runs[0].span_s[0]:.0f} s "
        f"to {run.span_s[1] - runs[0].span_s[0]:.0f} s{' (unfinished)' * (not run.has_ended)}"
        for run in runs
    )
    if not fitting:
        cause, remedy = f"no run of the task '{options.task}'", "Give one of these to --task."
    else:
        cause = f"{len(fitting)} runs of the task '{options.task}'"
        remedy = f"Pick one with --run: its number in the session, or without a journal 1 to {len(fitting)}."
    raise OfftaskError(f"The file holds {cause}. It has: {listing}.", remedy, file)


def stretch_s(run: Run, runs: list[Run]) -> tuple[float, float]:
    """Return the part of the recording that is one run's. A killed run lasts until the next begins."""
    index = next(index for index, each in enumerate(runs) if each is run)
    first_s, last_s = run.span_s
    earliest_s = min(runs[index - 1].span_s[1], first_s) if index else -np.inf
    latest_s = max(runs[index + 1].span_s[0], last_s) if index + 1 < len(runs) else np.inf
    return max(first_s - MARGIN_S, earliest_s), min(
        last_s + MARGIN_S, latest_s
    ) if run.has_ended else latest_s
