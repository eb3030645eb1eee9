"""Which runs a participant's session consists of, and how far it has come."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from ..data_schema.errors import OfftaskError
from ..data_schema.markers import Marker, read_journal
from ..data_schema.study import RunId
from ..protocols.model import Protocol
from ..protocols.schedule import Part, Schedule
from .provenance import JOURNAL, PROTOCOL, RECORDING, read_provenance

CHOICES = "_choices.jsonl"


@dataclass(frozen=True)
class Remaining:
    """The runs still to record, and earlier ones that a crash kept out of BIDS."""

    to_record: list[tuple[RunId, Part]]
    to_import: list[RunId]


def first_run(study: Path, protocol: Protocol, subject: str | int, session: int | None, task: str) -> RunId:
    """Name a task's run. A protocol of one session gets a session folder only when one is asked for."""
    if session is None and protocol.sessions > 1:
        session = 1
    run = RunId.typed(study, subject, task, session)
    # No session and session 1 are one visit with one schedule.
    twin = RunId.typed(study, subject, task, {None: 1, 1: None}.get(session, session))
    return twin if existing_runs(study, twin) and not existing_runs(study, run) else run


def existing_runs(study: Path, run: RunId) -> list[RunId]:
    """Return the runs of the same task and session of which the study holds anything."""
    prefix = run.stem.rpartition("run-")[0]
    files = [
        *(study / "sourcedata" / run.folder).glob(f"{prefix}*"),
        *(study / run.folder).glob(f"*/{prefix}*"),
    ]
    numbers = {
        int(found[1]) if (found := re.search(r"_run-(\d+)", file.name)) else 1
        for file in files
        if not file.name.endswith(CHOICES)
    }
    return [replace(run, run=number) for number in sorted(numbers)]


def earlier_markers(study: Path, run: RunId) -> list[Marker]:
    """Return what a participant has done of a task so far, in any session."""
    folder = study / "sourcedata" / f"sub-{run.subject}"
    files = [
        *folder.glob(f"*_task-{run.task}{CHOICES}"),
        *sorted(folder.rglob(f"*_task-{run.task}_*{JOURNAL}")),
    ]
    return [marker for file in files for marker in read_journal(file)]


def remaining(study: Path, runs: list[RunId], schedule: Schedule, resume: bool, simulated: bool) -> Remaining:
    """Work out what is left of a session, given each part's first run. Without `resume` it must be new."""
    earlier = [existing_runs(study, run) for run in runs]
    who = runs[0].folder.as_posix().replace("/", " ")
    if not resume and any(earlier):
        raise OfftaskError(
            f"The study already holds {who} in this task.",
            "Check --subject and --session. To go on with an interrupted session, add --resume.",
            study,
        )
    if resume and not any(earlier):
        remedy = "Check --subject and --session, or leave out --resume to start anew."
        raise OfftaskError(f"There is nothing of {who} to resume.", remedy, study)
    left = Remaining([], [])
    for run, part, before in zip(runs, schedule.parts, earlier, strict=True):
        markers = []
        for each in before:
            _check_same_session(study, each, schedule, simulated)
            if each.source(study, JOURNAL).exists() and (
                journal := read_journal(each.source(study, JOURNAL))
            ):
                markers += journal
                if each.source(study, RECORDING).exists() and not _is_imported(study, each):
                    left.to_import.append(each)
            elif _is_imported(study, each):
                remedy = "Only a session of `offtask run` can be resumed. Use another --session."
                raise OfftaskError(f"{each.stem} has no journal.", remedy, study)
        if not any(marker.type == "run_end" for marker in markers):
            finished = [marker.fields["block"] for marker in markers if marker.type == "block_end"]
            left.to_record.append(
                (replace(run, run=before[-1].run + 1) if before else run, part.without(finished))
            )
    return left


def _is_imported(study: Path, run: RunId) -> bool:
    return any((study / run.folder).glob(f"*/{run.stem}_*.vhdr")) or any(
        (study / run.folder).glob(f"meg/{run.stem}_*")
    )


def _check_same_session(study: Path, run: RunId, schedule: Schedule, simulated: bool) -> None:
    if (facts := read_provenance(study, run)) is None:
        return
    if facts.get("schedule") != schedule.digest():
        raise OfftaskError(
            "The protocol, or a file that it uses, now gives another schedule than when the session began.",
            f"Resume with the protocol as it was: {run.source(study, PROTOCOL)}",
        )
    if bool(facts.get("simulated")) != simulated:
        kind, remedy = ("real", "Leave out --simulate.") if simulated else ("simulated", "Add --simulate.")
        raise OfftaskError(f"{run.stem} is {kind}, and so must its continuation be.", remedy, study)
