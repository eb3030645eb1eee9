"""Run a session: window, markers, recorder, and at the end the import into BIDS."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from ..acquisition.importing import import_recording
from ..acquisition.lsl import MarkerOutlet, Stream, clock, find_signal, keep_on_this_machine
from ..acquisition.recorder import Recorder
from ..acquisition.simulation.amplifier import SimulatedAmplifier
from ..data_schema.errors import OfftaskError
from ..data_schema.markers import TEST, Journal, MarkerSink
from ..data_schema.study import RunId
from ..paradigms.display import Display, WindowlessDisplay
from ..paradigms.registry import load_protocol
from ..paradigms.runner import run_part, show_notice
from ..paradigms.stage import Stage
from ..paradigms.window import open_window, require_window
from ..protocols.model import Protocol
from ..protocols.schedule import Part, Schedule, compile_schedule
from .provenance import JOURNAL, RECORDING, write_provenance
from .runs import first_run, is_taken
from .simulation import SIMULATED_MAINS_HZ
from .stand_ins import StandIns


@dataclass
class SessionResult:
    """What a session left: the BIDS file of each run, notes for the experimenter, and whether it finished."""

    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    completed: bool = False


def run_session(
    protocol: str | Path,
    study: str | Path,
    subject: str | int,
    session: int | None = None,
    *,
    simulate: bool = False,
    stream: str | None = None,
) -> SessionResult:
    """Show a protocol to a participant, record it, and add it to a BIDS study."""
    study, loaded = Path(study), load_protocol(protocol)
    schedule = compile_schedule(loaded, subject, 1 if session is None else session)
    runs = [first_run(study, loaded, subject, session, part.task) for part in schedule.parts]
    for run in runs:
        if is_taken(study, run):
            raise OfftaskError(
                f"The study already holds {run.stem}.", "Check --subject and --session.", study
            )
    if simulate:
        keep_on_this_machine()
        amplifier = None
    else:
        require_window()
        amplifier = find_signal(stream)
    result = SessionResult()
    recorded = []
    with _display(loaded, simulate) as display:
        for run, part in zip(runs, schedule.parts, strict=True):
            result.completed = _record(study, run, loaded, schedule, part, display, amplifier)
            recorded.append(run)
            if not result.completed:
                break
    for run in recorded:
        imported = import_recording(
            run.source(study, RECORDING),
            study,
            run.subject,
            run.task,
            run.session,
            run.run,
            line_freq_hz=SIMULATED_MAINS_HZ if simulate else None,
        )
        result.files.append(imported.path)
        result.notes += imported.notes
    return result


def _display(protocol: Protocol, simulate: bool) -> AbstractContextManager[Display]:
    try:
        require_window()
    except OfftaskError:
        return nullcontext(WindowlessDisplay(clock))
    return open_window(protocol.screen, clock, width_cm=53, distance_cm=60, fullscreen=not simulate)


def _record(
    study: Path,
    run: RunId,
    protocol: Protocol,
    schedule: Schedule,
    part: Part,
    display: Display,
    amplifier: Stream | None,
) -> bool:
    with ExitStack() as stack:
        outlet = stack.enter_context(MarkerOutlet(f"offtask-{run.stem}"))
        sinks: list[MarkerSink] = [outlet]
        stand_ins = None if amplifier else StandIns.of(run, clock())
        if stand_ins:
            simulated = stack.enter_context(
                SimulatedAmplifier(stand_ins.brain, stand_ins.participant.wandering)
            )
            sinks.append(simulated)
            amplifier = simulated.stream
        assert amplifier
        stage = Stage(protocol, part.task, display, sinks, stand_ins.participant if stand_ins else None)
        show_notice(stage, protocol.wording.wait)
        recorder = stack.enter_context(Recorder(run.source(study, RECORDING), [amplifier, outlet.stream]))
        recorder.confirm(lambda: stage.mark(TEST))
        write_provenance(study, run, protocol, schedule, simulated=bool(stand_ins))
        sinks.append(stack.enter_context(closing(Journal(run.source(study, JOURNAL)))))
        start_s = clock()
        with _stopping_cleanly(stage):
            completed = run_part(stage, part)
        show_notice(
            stage,
            protocol.wording.goodbye if completed and part is schedule.parts[-1] else protocol.wording.wait,
        )
        if stand_ins:
            stand_ins.write_truth(study, run, start_s, clock())
    return completed


@contextmanager
def _stopping_cleanly(stage: Stage) -> Iterator[None]:
    """Let Ctrl-C and a request to terminate end the run as the abort key does."""

    def stop(*_: object) -> None:
        stage.stop_requested = True

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
