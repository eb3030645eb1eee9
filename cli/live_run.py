"""Record one run: the stage, its sinks, the recorder and the status line, wired together."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..acquisition.lab import Lab
from ..acquisition.lsl import MarkerOutlet, clock
from ..acquisition.recorder import Recorder, RecorderStatus
from ..acquisition.simulation.amplifier import SimulatedAmplifier
from ..acquisition.triggers import open_triggers
from ..acquisition.watch import StreamWatch
from ..data_schema.errors import OfftaskError
from ..data_schema.markers import TEST, Journal, Marker, MarkerSink
from ..data_schema.study import RunId
from ..paradigms.display import Display
from ..paradigms.runner import run_part, show_notice
from ..paradigms.stage import Stage
from ..protocols.model import Protocol
from ..protocols.schedule import Part, Schedule
from .loop_feed import LslFeed
from .preflight import Clearance
from .provenance import ESTIMATES, JOURNAL, MARKERS, RECORDING, write_provenance
from .runs import earlier_markers
from .stand_ins import StandIns
from .status import StatusLine, Tally

if TYPE_CHECKING:
    from ..analysis.live.model import LiveModel


@dataclass(frozen=True)
class Setting:
    """What all runs of a session share."""

    study: Path
    protocol: Protocol
    schedule: Schedule
    lab: Lab
    clearance: Clearance
    display: Display
    outlet: MarkerOutlet
    simulate: bool
    manual: bool
    #: For the monitor of a simulated amplifier.
    model: "LiveModel | None" = None


@dataclass(frozen=True)
class Ending:
    completed: bool
    notes: list[str]


def record_run(setting: Setting, run: RunId, part: Part, later_s: float) -> Ending:
    """Show and record one part. `later_s` is the length of the parts that follow."""
    study, lab, wording = setting.study, setting.lab, setting.protocol.wording
    tally = Tally(part, later_s, sum(len(each.blocks) for each in setting.schedule.parts))
    with ExitStack() as stack:
        # The trigger goes first: it alone carries no time stamp.
        triggers = stack.enter_context(open_triggers(lab.triggers))
        sinks: list[MarkerSink] = [triggers, setting.outlet]
        streams = setting.clearance.streams
        stand_ins = StandIns.of(run, clock()) if setting.simulate else None
        if stand_ins:
            amplifier = SimulatedAmplifier(stand_ins.brain, stand_ins.participant.wandering)
            sinks.append(stack.enter_context(amplifier))
            streams = [amplifier.stream]
        participant = stand_ins.participant if stand_ins and not setting.manual else None
        stage = Stage(
            setting.protocol, part.task, setting.display, sinks, participant, earlier_markers(study, run)
        )
        show_notice(stage, wording.wait)

        feed = None
        if loop := setting.protocol.tasks[part.task].closed_loop:
            subject = run.subject
            if setting.model:
                from .monitor import monitor_in_background

                stack.enter_context(monitor_in_background(setting.model, streams[0].source_id))
                subject = setting.model.saved.participant_id.removeprefix("sub-")
            feed = stack.enter_context(LslFeed(loop, subject))
        recorder = None
        if lab.recording.recorder == "labrecorder":
            health = stack.enter_context(StreamWatch(streams)).status
        else:
            file = run.source(study, MARKERS if lab.recording.recorder == "vendor" else RECORDING)
            recorder = stack.enter_context(Recorder(file, [*streams, setting.outlet.stream]))
            recorder.confirm(lambda: stage.mark(TEST))
            health = recorder.status
        facts = {
            "simulated": setting.simulate,
            "lab": lab.model_dump(mode="json"),
            "checks": setting.clearance.record,
        }
        write_provenance(study, run, setting.protocol, setting.schedule, **facts)
        journal = stack.enter_context(closing(Journal(run.source(study, JOURNAL))))
        unsynced = threading.Event()

        def flag_answers(marker: Marker) -> None:
            if "answer" in marker.fields or marker.type == "block_end":
                unsynced.set()

        def on_tick(status: RecorderStatus) -> None:
            # Going on would spend the participant's time on blocks that nothing records.
            stage.stop_requested |= recorder is not None and not status.alive
            if unsynced.is_set():
                unsynced.clear()
                journal.sync()

        def other_faults() -> dict[str, str]:
            faults = {"The trigger port": f"NO TRIGGERS. {triggers.error}"} if triggers.error else {}
            return faults | (feed.fault() if feed else {})

        sinks += [journal, flag_answers, tally]
        start_s = clock()
        with StatusLine(tally, health, other_faults, on_tick) as line, _stopping_cleanly(stage):
            completed = run_part(
                stage,
                part,
                tally.on_step,
                feed.probability if feed else None,
                display_lag=lab.monitor.display_lag_ms / 1000 or None,
                override=setting.clearance.record.get("override"),
            )
        show_notice(stage, wording.goodbye if completed and not later_s else wording.wait)
        if stand_ins:
            stand_ins.write_truth(study, run, start_s, clock())
        notes = [f"During {run.stem}: {alarm}" for alarm in line.alarms.values()]
        try:
            if recorder:
                recorder.stop()
        except OfftaskError as error:
            notes.append(str(error))
        if feed:
            feed.write(run.source(study, ESTIMATES), start_s)
    return Ending(completed, notes)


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
