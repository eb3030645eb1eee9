"""Find the runs of a BIDS study, and the files that belong to each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.event_map import EventMap
from ..data_schema.study import FORMAT_KEY, SIMULATED_KEY, STUDY_FORMAT, bids_label, label_identity
from ..data_schema.tables import find_column, is_missing, read_table
from ..data_schema.text import read_json

_SIGNAL_ENDINGS = (".vhdr", ".edf", ".bdf", ".set", ".fif")
_SIDECARS = ("eeg.json", "events.json", "electrodes.tsv", "coordsystem.json")
_SITE_FILES = ("_acq-calibration_meg.dat", "_acq-crosstalk_meg.fif")


@dataclass(frozen=True)
class Edit:
    """What the review makes of one row of events.tsv."""

    line: int
    question: str
    #: "corrected", "coded", "excluded" or "unsettled".
    change: str
    answer: str = ""
    left_out: str = ""
    #: What the category of coded text means, if anything.
    state: str = ""


@dataclass(frozen=True)
class Run:
    """One recording. `stem` is its path without the suffix and ending."""

    stem: Path
    subject: str
    session: str | None
    task: str
    number: str | None
    signal: Path | None
    events: Path | None
    channels: Path | None
    simulated: bool
    #: Applied to the events whenever they are read.
    event_map: EventMap | None = field(default=None, compare=False)
    #: Its JSON sidecars and electrode files, nearest first.
    sidecars: tuple[Path, ...] = field(default=(), compare=False)
    #: Of a MEG run. It is among the sidecars too, as are the site's calibration files.
    empty_room: Path | None = field(default=None, compare=False)
    #: From the review. They apply whenever the events or the channels are read.
    edits: tuple[Edit, ...] = field(default=(), compare=False)
    bad_channels: tuple[str, ...] = field(default=(), compare=False)

    @property
    def study(self) -> Path:
        return self.stem.parents[3 if self.stem.parents[1].name.startswith("ses-") else 2]

    @property
    def name(self) -> str:
        """The stem within the study, the same on every system."""
        return self.stem.relative_to(self.study).as_posix()

    @property
    def is_meg(self) -> bool:
        return self.stem.parent.name == "meg"

    @property
    def participant_id(self) -> str:
        return f"sub-{self.subject}"


def find_runs(
    study: Path, subjects: Sequence[str | int] | None = None, meg: bool = False
) -> dict[str, list[Run]]:
    """Return each participant's EEG runs in the order of recording; with `meg`, the MEG runs if any."""
    if not study.is_dir():
        cause = "This is a file." if study.exists() else "There is no such folder."
        raise OfftaskError(cause, "Name the folder of a BIDS study.", study)
    folders = sorted((path for path in study.glob("sub-*") if path.is_dir()), key=lambda p: _natural(p.name))
    folders = [folder for folder in folders if folder.name.lower() != "sub-emptyroom"]
    if not folders:
        remedy = "Name the top folder of a BIDS study, or make one with `offtask import`."
        raise OfftaskError("There are no sub-… folders here.", remedy, study)
    if subjects:
        folders = _chosen(study, folders, subjects)
    has_meg = any(_files(folder, "meg") for folder in folders)
    kind = "meg" if meg and has_meg else "eeg"
    found = {folder.name: runs for folder in folders if (runs := _runs_of(study, folder, kind))}
    if not found:
        remedy = "Analysis reads sub-…/eeg/ and sub-…/ses-…/eeg/. Add runs with `offtask import`."
        remedy = "For this study's MEG, use --recipe source-cca." if has_meg else remedy
        raise OfftaskError("There are no EEG runs to analyse.", remedy, study)
    return found


def without_backups(participants: dict[str, list[Run]]) -> tuple[dict[str, list[Run]], list[str]]:
    """Leave out, and name, the runs that LabRecorder set aside for a later one of the same name."""
    kept: dict[str, list[Run]] = {}
    notes = []
    for who, runs in participants.items():
        names = {run.stem.name for run in runs}
        for run in runs:
            # The import adds old1, old2 and so on to the acq label.
            backup = re.fullmatch(r"(.*)_acq-([^_]*)old\d+(_.*|)", run.stem.name)
            if backup and f"{backup[1]}{backup[2] and '_acq-'}{backup[2]}{backup[3]}" in names:
                remedy = "To analyse it too, pass --set use_backups=true."
                notes.append(
                    f"{run.stem.name} is left out, as LabRecorder's backup of a repeated run. {remedy}"
                )
            else:
                kept.setdefault(who, []).append(run)
    return kept, notes


def _chosen(study: Path, folders: list[Path], subjects: Sequence[str | int]) -> list[Path]:
    labels = {folder: folder.name.removeprefix("sub-") for folder in folders}
    chosen = set()
    for subject in [subjects] if isinstance(subjects, str) else subjects:
        wanted = bids_label(subject, "subject")
        same = [folder for folder in folders if labels[folder] == wanted] or [
            folder for folder in folders if label_identity(labels[folder]) == label_identity(wanted)
        ]
        if not same:
            remedy = did_you_mean(wanted, labels.values())
            raise OfftaskError(f"There is no participant '{subject}'.", remedy, study)
        chosen.update(same)
    return [folder for folder in folders if folder in chosen]


def _natural(text: str | None) -> list[str | int]:
    return [int(part) if part.isdigit() else part for part in re.split(r"([0-9]+)", text or "")]


def _entities(name: str) -> dict[str, str]:
    return dict(part.split("-", 1) for part in name.split("_") if "-" in part)


def _files(folder: Path, kind: str) -> list[Path]:
    files = [*folder.glob(f"{kind}/sub-*_{kind}.*"), *folder.glob(f"ses-*/{kind}/sub-*_{kind}.*")]
    # The first part of a split recording opens the others.
    later = r"_split-(?!0*1_)\d+_"
    return [file for file in files if not file.name.endswith(_SITE_FILES) and not re.search(later, file.name)]


def _runs_of(study: Path, folder: Path, kind: str) -> list[Run]:
    files = _files(folder, kind)
    signals = {_stem(file): file for file in sorted(files) if file.suffix.lower() in _SIGNAL_ENDINGS}
    # A sidecar with events but no signal is a run too: it can be labelled, and analysis says what is missing.
    described = [_stem(file) for file in files if file.with_name(f"{_stem(file).name}_events.tsv").exists()]
    runs = [_run(study, stem, signals.get(stem)) for stem in {*signals, *described}]
    runs.sort(key=lambda run: (_natural(run.session), _natural(run.number), run.stem.name))
    times = _start_times(folder)
    if all(run.stem.name in times for run in runs):
        runs.sort(key=lambda run: times[run.stem.name])
    return runs


def _stem(file: Path) -> Path:
    return file.with_name(re.sub(r"_split-\d+$", "", file.name.rpartition("_")[0]))


def _run(study: Path, stem: Path, signal: Path | None) -> Run:
    entities = _entities(stem.name)
    simulated, room, is_meg = False, None, stem.parent.name == "meg"
    described = _inherited(study, stem, "meg.json" if is_meg else "eeg.json")
    for file in described:
        sidecar = read_json(file)
        room = room or sidecar.get("AssociatedEmptyRoom")
        simulated = simulated or sidecar.get(SIMULATED_KEY) is True
        if (version := sidecar.get(FORMAT_KEY, STUDY_FORMAT)) != STUDY_FORMAT:
            cause = f"The run has format {version!r}, and this offtask reads format {STUDY_FORMAT}."
            raise OfftaskError(cause, "Upgrade offtask.", file)
    sidecars = [file for ending in _SIDECARS for file in _inherited(study, stem, ending)]
    empty_room = None
    if is_meg:
        sidecars += described + [file for ending in _SITE_FILES for file in stem.parent.glob(f"*{ending}")]
        if room and (name := str(room[0] if isinstance(room, list) else room)) != "n/a":
            empty_room = study / name.removeprefix("bids::").replace("\\", "/").lstrip("/")
            sidecars.append(empty_room)
    return Run(
        stem,
        stem.relative_to(study).parts[0].removeprefix("sub-"),
        entities.get("ses"),
        entities.get("task", "unnamed"),
        entities.get("run"),
        signal,
        next(iter(_inherited(study, stem, "events.tsv")), None),
        next(iter(_inherited(study, stem, "channels.tsv")), None),
        simulated,
        sidecars=tuple(sidecars),
        empty_room=empty_room,
    )


def _inherited(study: Path, stem: Path, ending: str) -> list[Path]:
    """Return the files that apply to a run under BIDS inheritance, nearest first."""
    own = _entities(stem.name).items()
    found = []
    for folder in stem.relative_to(study).parents:
        files = [
            file
            for file in (study / folder).glob(f"*{ending}")
            if re.fullmatch(rf"([a-z]+-[^_]+_)*{ending}", file.name) and _entities(file.name).items() <= own
        ]
        found += sorted(files, key=lambda file: -len(file.name))
    return found


def _start_times(folder: Path) -> dict[str, pd.Timestamp]:
    times = {}
    for file in [*folder.glob("sub-*_scans.tsv"), *folder.glob("ses-*/sub-*_scans.tsv")]:
        table = read_table(file, ["filename"])
        if column := find_column(table, "acq_time"):
            parsed = pd.to_datetime(table[column], errors="coerce", utc=True, format="ISO8601")
            if (wrong := parsed.isna() & ~is_missing(table[column])).any():
                cause = f"'{table[column][wrong.idxmax()]}' is not a time as BIDS writes it."
                remedy = "Write it like 2024-01-31T14:05:00, or as n/a."
                raise OfftaskError(cause, remedy, file, f"line {wrong.idxmax()}")
            for name, time in zip(table["filename"], parsed, strict=True):
                if pd.notna(time):
                    stem = re.split(r"[\\/]", name)[-1].rpartition("_")[0]
                    times[re.sub(r"_split-\d+$", "", stem)] = time
    return times
