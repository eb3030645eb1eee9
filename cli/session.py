"""A session from pre-flight to BIDS."""

import hashlib
import shlex
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import typer
from filelock import FileLock, Timeout

from ..acquisition.importing import import_recording
from ..acquisition.lab import Lab, load_lab
from ..acquisition.lsl import MarkerOutlet, clock, keep_on_this_machine
from ..acquisition.simulation.amplifier import SimulatedAmplifier
from ..data_schema.errors import OfftaskError
from ..data_schema.markers import MARKER_STREAM_NAME, Journal
from ..data_schema.study import RunId
from ..paradigms.display import Display, WindowlessDisplay
from ..paradigms.registry import load_protocol, paradigm_of
from ..paradigms.rehearsal import make_schedule
from ..paradigms.stage import Aborted, Stage
from ..paradigms.window import open_window, require_window
from ..protocols.model import Protocol
from ..protocols.schedule import Schedule
from .live_run import Setting, record_run
from .loop_feed import model_for_simulation
from .preflight import Clearance, clear_for_session
from .provenance import JOURNAL, MARKERS, RECORDING
from .runs import CHOICES, Remaining, earlier_markers, first_run, remaining
from .stand_ins import StandIns, simulated_lab


@dataclass
class SessionResult:
    """What a session left.

    Attributes
    ----------
    completed
        Whether all of the session is now recorded.
    files
        The BIDS file of each run that was added.
    notes
        What the experimenter should know.
    imports
        The commands that add runs which another program recorded.
    """

    completed: bool = True
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    imports: list[str] = field(default_factory=list)


def run_session(
    protocol: str | Path,
    study: str | Path,
    subject: str | int,
    session: int | None = None,
    *,
    resume: bool = False,
    simulate: bool = False,
    manual: bool = False,
    lab: str | Path | None = None,
    stream: str | None = None,
    override: str | None = None,
    model: str | Path | None = None,
) -> SessionResult:
    """Show a protocol to a participant, record it, and add it to a BIDS study.

    Parameters
    ----------
    protocol
        A shipped protocol's name, or a TOML file.
    study, subject, session
        Where the runs go.
    resume
        Go on at the first unfinished block, as a new run.
    simulate, manual
        Simulate the amplifier and, unless `manual`, the participant.
    lab
        The set-up file; by default the study's.
    stream
        The amplifier's LSL stream, in place of the set-up's.
    override
        The reason for going on in spite of a failed check. It is stored with the data.
    model
        With `simulate`, a model of the `live` recipe whose monitor drives the protocol's closed loop.
    """
    study, loaded = Path(study), load_protocol(protocol)
    schedule = make_schedule(loaded, subject, session)
    set_up = load_lab(study, Path(lab) if lab else None)
    if model is not None and not simulate:
        remedy = "With a real amplifier, run `offtask monitor MODEL` in another terminal."
        raise OfftaskError("--model goes with --simulate only.", remedy)
    live = None if model is None else model_for_simulation(model, loaded)
    if simulate:
        keep_on_this_machine()
        set_up = simulated_lab(set_up)
    runs = [first_run(study, loaded, subject, session, part.task) for part in schedule.parts]
    result = SessionResult()
    with _alone(study, runs[0]):
        left = remaining(study, runs, schedule, resume, simulate)
        try:
            if left.to_record:
                if manual or not simulate:
                    require_window()
                clearance = _preflight(study, loaded, schedule, set_up, simulate, stream, override)
                with MarkerOutlet(f"offtask-{'_'.join(runs[0].folder.parts)}") as outlet:
                    if set_up.recording.recorder == "labrecorder":
                        _wait_for_labrecorder(outlet)
                    with _display(loaded, set_up, optional=simulate and not manual) as display:
                        shared = (study, loaded, schedule, set_up, clearance, display, outlet)
                        _record(Setting(*shared, simulate, manual, live), left, result)
                stream = clearance.signal.name if clearance.signal and not simulate else None
        finally:
            # Only now, so that no participant waits for it.
            started = [run for run, _ in left.to_record if run.source(study, JOURNAL).exists()]
            for run in (*left.to_import, *started):
                _import(study, run, set_up, stream, result)
    if result.completed and left.to_record:
        from .class_sizes import short_classes

        result.notes += short_classes(study, runs, (session or 1) >= loaded.sessions)
    return result


def choose_cues(
    protocol: str | Path, study: str | Path, subject: str | int, lab: str | Path | None = None
) -> int:
    """Let a participant choose a protocol's cues before the session, and return how many were chosen now."""
    study, loaded = Path(study), load_protocol(protocol)
    count = 0
    with _display(loaded, load_lab(study, Path(lab) if lab else None), optional=False) as display:
        for task in loaded.task_order:
            run = RunId.typed(study, subject, task)
            stage = Stage(loaded, task, display, [], history=earlier_markers(study, run))
            known = len(stage.history)
            try:
                paradigm_of(loaded, task)._set_up(stage)
            except Aborted:
                raise OfftaskError("The choice was stopped, and nothing was saved.") from None
            if chosen := [marker for marker in stage.history[known:] if marker.type == "selection"]:
                file = study / "sourcedata" / run.folder / f"sub-{run.subject}_task-{task}{CHOICES}"
                with closing(Journal(file)) as journal:
                    for marker in chosen:
                        journal(marker)
                count += len(chosen)
    return count


def _record(setting: Setting, left: Remaining, result: SessionResult) -> None:
    for index, (run, part) in enumerate(left.to_record):
        later_s = sum(later.duration_s for _, later in left.to_record[index + 1 :])
        ending = record_run(setting, run, part, later_s)
        result.notes += ending.notes
        result.completed = ending.completed
        if not ending.completed:
            return


@contextmanager
def _alone(study: Path, run: RunId) -> Iterator[None]:
    """Keep a second process off the same session. The system frees the lock of a killed one."""
    name = hashlib.sha256(str(study.resolve() / run.folder).encode()).hexdigest()[:16]
    try:
        lock = FileLock(Path(tempfile.gettempdir(), f"offtask-{name}.lock")).acquire(timeout=0)
    except Timeout:
        raise OfftaskError(
            f"A session of sub-{run.subject} is still running.", "End it first.", study
        ) from None
    with lock:
        yield


def _preflight(
    study: Path,
    protocol: Protocol,
    schedule: Schedule,
    lab: Lab,
    simulate: bool,
    stream: str | None,
    override: str | None,
) -> Clearance:
    if not simulate:
        return clear_for_session(
            protocol, schedule, lab, study, stream=stream, window=True, override=override
        )
    with SimulatedAmplifier(StandIns.of(RunId("check", "check"), clock()).brain, np.zeros_like) as amplifier:
        return clear_for_session(
            protocol, schedule, lab, study, stream=amplifier.source_id, window=False, override=override
        )


def _wait_for_labrecorder(outlet: MarkerOutlet) -> None:
    typer.echo(
        f"In LabRecorder, press Update, tick the amplifier and '{MARKER_STREAM_NAME}', and press Start.",
        err=True,
    )
    while not outlet.has_listener():
        time.sleep(0.1)


def _display(protocol: Protocol, lab: Lab, optional: bool) -> AbstractContextManager[Display]:
    if optional:
        try:
            require_window()
        except OfftaskError:
            return nullcontext(WindowlessDisplay(clock))
    monitor = lab.monitor.model_dump(
        include={"width_cm", "distance_cm", "screen", "fullscreen", "photodiode"}
    )
    return open_window(protocol.screen, clock, **monitor)


def _import(study: Path, run: RunId, lab: Lab, stream: str | None, result: SessionResult) -> None:
    recording, markers = run.source(study, RECORDING), run.source(study, MARKERS)
    flags = ["--study", str(study), "--subject", run.subject, "--task", run.task, "--run", str(run.run)]
    flags += ["--session", run.session] if run.session else []
    flags += ["--markers", str(markers)] if markers.exists() else []
    if not recording.exists():
        result.imports.append(f"offtask import FILE {shlex.join(flags)}")
        return
    try:
        imported = import_recording(
            recording, study, run.subject, run.task, run.session, run.run, stream=stream, lab=lab
        )
    except (OfftaskError, OSError) as error:
        result.notes.append(f"{run.stem} is recorded, but not yet in BIDS. {error}")
        result.imports.append(f"offtask import {shlex.join([str(recording), *flags])}")
    else:
        result.files.append(imported.path)
        result.notes += imported.notes
