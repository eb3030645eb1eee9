"""Make whole simulated studies without waiting."""

from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path

from ..acquisition.importing import import_recording
from ..acquisition.simulation.offline import write_simulated_xdf
from ..data_schema.errors import OfftaskError
from ..data_schema.markers import Journal, Marker
from ..data_schema.study import RunId
from ..paradigms.display import InstantDisplay
from ..paradigms.registry import load_protocol
from ..paradigms.rehearsal import make_schedule
from ..paradigms.runner import run_part
from ..paradigms.stage import Stage
from ..protocols.model import Protocol
from ..protocols.schedule import Part, Schedule
from .provenance import JOURNAL, PARADIGM, PROTOCOL, RECORDING, SESSION, write_provenance
from .runs import existing_runs, first_run
from .stand_ins import StandIns, simulated_lab


def simulate_study(
    protocol: str | Path,
    study: str | Path,
    subjects: int,
    *,
    effect: float = 1.0,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> list[Path]:
    """Add simulated participants 01, 02, … to a BIDS study, and return the files of their runs.

    Parameters
    ----------
    protocol
        A shipped protocol's name, or a TOML file.
    study
        The study's folder, which is made if need be.
    subjects
        How many participants.
    effect
        How strongly signal and behaviour follow the hidden state: 0 is not at all, 1 is realistic.
    seed
        Another seed gives other people.
    progress
        Called with the runs done and their total.
    """
    study, loaded = Path(study), load_protocol(protocol)
    if subjects < 1:
        raise OfftaskError(f"A study cannot have {subjects} participants.", "Give --subjects 1 or more.")
    plans = []
    for number in range(1, subjects + 1):
        for session in range(1, loaded.sessions + 1):
            schedule = make_schedule(loaded, number, session)
            for part in schedule.parts:
                label = session if loaded.sessions > 1 else None
                run = first_run(study, loaded, f"{number:02}", label, part.task)
                if existing_runs(study, run):
                    remedy = "Simulate into another folder."
                    raise OfftaskError(f"The study already holds {run.stem}.", remedy, study)
                plans.append((run, schedule, part))
    files: list[Path] = []
    history: dict[str, list[Marker]] = {}
    for run, schedule, part in plans:
        if progress:
            progress(len(files), len(plans))
        earlier = history.get(run.subject, [])
        file, markers = _simulate_run(study, run, loaded, schedule, part, effect, seed, earlier)
        history = {run.subject: earlier + markers}
        files.append(file)
    return files


def _simulate_run(
    study: Path,
    run: RunId,
    protocol: Protocol,
    schedule: Schedule,
    part: Part,
    effect: float,
    seed: int,
    history: Iterable[Marker],
) -> tuple[Path, list[Marker]]:
    display = InstantDisplay()
    stand_ins = StandIns.of(run, display.now(), effect, seed)
    markers: list[Marker] = []
    run_part(Stage(protocol, part.task, display, [markers.append], stand_ins.participant, history), part)
    recording = run.source(study, RECORDING)
    try:
        write_simulated_xdf(recording, stand_ins.brain, markers, stand_ins.participant.wandering)
        with closing(Journal(run.source(study, JOURNAL))) as journal:
            for marker in markers:
                journal(marker)
        write_provenance(study, run, protocol, schedule, simulated={"effect": effect, "seed": seed})
        stand_ins.write_truth(study, run, markers[0].time_s, markers[-1].time_s)
        result = import_recording(
            recording, study, run.subject, run.task, run.session, run.run, lab=simulated_lab()
        )
    except BaseException:
        # Unlike a real recording, this one can be made again.
        for ending in (RECORDING, JOURNAL, PROTOCOL, PARADIGM, SESSION):
            run.source(study, ending).unlink(missing_ok=True)
        run.truth(study).unlink(missing_ok=True)
        raise
    return result.path, markers
