"""Make whole simulated studies without waiting."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from ..acquisition.importing import import_recording
from ..acquisition.simulation.meg import SimulatedMeg, check_gains
from ..acquisition.simulation.meg_recording import write_empty_room, write_marker_xdf, write_vendor_fif
from ..acquisition.simulation.offline import write_simulated_xdf
from ..data_schema.atomic import write_json
from ..data_schema.errors import OfftaskError
from ..data_schema.markers import Journal, Marker, MarkerSink
from ..data_schema.study import RunId, bids_label, label_identity
from ..data_schema.traits import TRAITS_FILE, write_traits
from ..paradigms.display import InstantDisplay
from ..paradigms.registry import load_protocol
from ..paradigms.rehearsal import make_schedule
from ..paradigms.runner import run_part
from ..paradigms.stage import Stage
from ..protocols.model import Protocol
from ..protocols.schedule import Part, Schedule
from .loop_feed import InstantFeed, model_for_simulation
from .provenance import ESTIMATES, JOURNAL, MARKERS, PARADIGM, PROTOCOL, RECORDING, SESSION, write_provenance
from .runs import existing_runs, first_run
from .simulated_traits import LINKED_CONTRAST, simulated_traits
from .stand_ins import Mind, StandIns, simulated_lab

if TYPE_CHECKING:
    from ..analysis.live.model import LiveModel

_MEG = "_meg.fif"


def simulate_study(
    protocol: str | Path,
    study: str | Path,
    subjects: int,
    *,
    effect: float = 1.0,
    seed: int = 0,
    meg: bool = False,
    gains: Mapping[str, Mapping[str, float]] | None = None,
    trait_link: float | None = None,
    model: str | Path | None = None,
    first_session: int | None = None,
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
    meg
        Record 306-channel MEG in place of EEG.
    gains
        For MEG, how strongly a participant shows a contrast, as in ``{"01": {"FP-FA": 1.4, "AT-FA": 0.2}}``.
        A gain that is not given is drawn around 1.
    trait_link
        Also write simulated questionnaire scores, in which BIS has this correlation with the gain of AT-FA.
        For EEG it has it with how strongly the signal follows the hidden state.
    model
        A model of the `live` recipe, whose estimates drive the protocol's closed loop.
    first_session
        Number the sessions from this, to bring the same people back on another day.
    progress
        Called with the runs done and their total.
    """
    study, loaded = Path(study), load_protocol(protocol)
    if subjects < 1:
        raise OfftaskError(f"A study cannot have {subjects} participants.", "Give --subjects 1 or more.")
    if first_session is not None and first_session < 1:
        raise OfftaskError(f"There is no session {first_session}.", "Give --session 1 or more.")
    own_gains = {label_identity(bids_label(who, "subject")): each for who, each in (gains or {}).items()}
    if own_gains and not meg:
        raise OfftaskError("Gains apply to MEG only.", "Simulate MEG, or give none.")
    for who, each in own_gains.items():
        if not who.isdigit() or not 1 <= int(who) <= subjects:
            raise OfftaskError(f"There is no participant {who} to give gains to.", f"Use 1 to {subjects}.")
        check_gains(each)
    if model is not None and meg:
        raise OfftaskError("A live model reads EEG, not MEG.", "Leave out --model or --meg.")
    live = None if model is None else model_for_simulation(model, loaded)
    traits, effects = None, {}
    if trait_link is not None:
        if (study / TRAITS_FILE).exists():
            raise OfftaskError(
                "The study already has scores.", "Simulate into another folder.", study / TRAITS_FILE
            )
        traits, linked = simulated_traits(subjects, trait_link, seed)
        for number, gain in enumerate(linked, 1):
            own_gains[str(number)] = {LINKED_CONTRAST: gain, **own_gains.get(str(number), {})}
            effects[f"{number:02}"] = 1.0 if meg else max(gain, 0.0)
    plans = []
    for number in range(1, subjects + 1):
        for session in range(1, loaded.sessions + 1):
            schedule = make_schedule(loaded, number, session)
            for part in schedule.parts:
                label = session + (first_session or 1) - 1 if first_session or loaded.sessions > 1 else None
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
        meg_gains = own_gains.get(label_identity(run.subject), {}) if meg else None
        mind = Mind(effect * effects.get(run.subject, 1.0), seed)
        file, markers = simulate_run(study, run, loaded, schedule, part, mind, earlier, meg_gains, live)
        history = {run.subject: earlier + markers}
        files.append(file)
    if traits is not None:
        write_traits(study, traits, simulated=True)
    return files


def simulate_run(
    study: Path,
    run: RunId,
    protocol: Protocol,
    schedule: Schedule,
    part: Part,
    mind: Mind,
    history: Iterable[Marker] = (),
    meg_gains: Mapping[str, float] | None = None,
    model: "LiveModel | None" = None,
) -> tuple[Path, list[Marker]]:
    """Add one run to a study, and return its file and its markers. With `meg_gains` it is MEG."""
    display = InstantDisplay()
    stand_ins = StandIns.of(run, display.now(), mind)
    markers: list[Marker] = []
    sinks: list[MarkerSink] = [markers.append]
    feed = None
    if model and (loop := protocol.tasks[part.task].closed_loop):
        twin = StandIns.of(run, display.now(), mind).brain
        feed = InstantFeed(loop, model, twin, stand_ins.participant.wandering, display.now())
        sinks.append(feed.amplifier)
    stage = Stage(protocol, part.task, display, sinks, stand_ins.participant, history)
    run_part(stage, part, probability=feed.probability if feed else None)
    try:
        with closing(Journal(run.source(study, JOURNAL))) as journal:
            for marker in markers:
                journal(marker)
        write_provenance(study, run, protocol, schedule, simulated={"effect": mind.effect, "seed": mind.seed})
        stand_ins.write_truth(study, run, markers[0].time_s, markers[-1].time_s)
        if feed:
            feed.write(run.source(study, ESTIMATES), markers[0].time_s)
        if meg_gains is None:
            file = _record_eeg(study, run, stand_ins, markers)
        else:
            file = _record_meg(study, run, stand_ins, markers, meg_gains)
    except BaseException:
        # Unlike a real recording, this one can be made again.
        for ending in (RECORDING, _MEG, MARKERS, JOURNAL, PROTOCOL, PARADIGM, SESSION, ESTIMATES):
            run.source(study, ending).unlink(missing_ok=True)
        run.truth(study).unlink(missing_ok=True)
        run.truth(study).with_suffix(".json").unlink(missing_ok=True)
        raise
    return file, markers


def _record_eeg(study: Path, run: RunId, stand_ins: StandIns, markers: list[Marker]) -> Path:
    file = run.source(study, RECORDING)
    write_simulated_xdf(file, stand_ins.brain, markers, stand_ins.participant.wandering)
    return import_recording(
        file, study, run.subject, run.task, run.session, run.run, lab=simulated_lab()
    ).path


def _record_meg(
    study: Path, run: RunId, stand_ins: StandIns, markers: list[Marker], gains: Mapping[str, float]
) -> Path:
    meg = SimulatedMeg(stand_ins.brain.person_seed, stand_ins.brain.run_seed, stand_ins.brain.effect, gains)
    file, marker_file = run.source(study, _MEG), run.source(study, MARKERS)
    clock = write_vendor_fif(file, meg, markers, stand_ins.participant.wandering)
    write_marker_xdf(marker_file, markers)
    write_json(run.truth(study).with_suffix(".json"), meg.truth() | clock)
    with TemporaryDirectory() as folder:
        write_empty_room(room := Path(folder, "empty_room_raw.fif"), meg)
        labels = run.subject, run.task, run.session, run.run
        return import_recording(
            file, study, *labels, markers=marker_file, empty_room=room, lab=simulated_lab()
        ).path
