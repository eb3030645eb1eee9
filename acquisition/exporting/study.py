"""Build the copy file by file, from what is known to be safe."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from mne_bids.config import BIDS_VERSION

from ...data_schema.atomic import atomic_folder, write_json, write_text
from ...data_schema.errors import OfftaskError
from ...data_schema.events import HED_VERSION
from ...data_schema.tables import is_missing, read_table, write_tsv
from ...data_schema.text import read_json
from ...data_schema.traits import TRAITS_FILE, read_traits, traits_are_simulated, write_traits
from ..importing.events_files import write_event_table
from ..importing.pipeline import quiet
from ..importing.transaction import locked, unfinished
from .dates import choose_shift, session_days, shift_sessions
from .signals import copy_brainvision, copy_fif, copy_packed, open_fif
from .texts import Tables, sidecar

EXPORT_FORMAT = 1
_README = """\
# Anonymised study

A copy made with `offtask export`. All dates are shifted by one number of days, which was not kept. Free text,
notes and the original recordings are left out. A simulated run has "Simulated": true in its sidecar.

Describe the study here, and add its name and authors to dataset_description.json.
"""
_ENTITIES = "sub|ses|task|acq|run|proc|split|space|recording"
_KNOWN = re.compile(
    rf"(({_ENTITIES})-[A-Za-z0-9]+_)*((eeg|meg|physio|coordsystem|electrodes|events)\.json"
    r"|(events|channels|electrodes|scans)\.tsv|eeg\.(vhdr|vmrk|eeg)|meg\.fif|physio\.tsv\.gz)"
)
_OTHER_SIGNAL = re.compile(r"sub-.*_(eeg|meg|ieeg)\.(?!json$)\w+")
#: Other labels of physio files come from a stream's name, which may hold a host's or a serial number.
_PHYSIO = re.compile(r"resp(iration|iratory)?|breath(ing)?|ecg|cardiac|eog|emg|eda|gsr|ppg|gaze|acc", re.I)


@dataclass(frozen=True)
class ExportResult:
    """The copy's folder, its number of recordings, and notes on what it leaves out."""

    path: Path
    n_recordings: int
    notes: list[str]


def export_study(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    keep: Sequence[str] = (),
    traits: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> ExportResult:
    """Write an anonymised copy of a study, whole or not at all.

    Parameters
    ----------
    study
        The folder of a BIDS study with BrainVision or FIF signals. It is not changed.
    out
        A new or empty folder outside the study.
    keep
        Columns of tables to keep as they are, such as ``["group"]``.
    traits
        Keep the questionnaire scores: BIS, BAS, BDI, BAI, CES-D, and other columns named in `keep`.
    progress
        Called with the number of files done, and of all.
    """
    study, out = Path(study), Path(out)
    _check(study, out)
    # Listed under the lock, so that no run is half there. A read-only study has no import under way.
    with locked(study) if os.access(study, os.W_OK) and any(study.glob(".import-*")) else nullcontext():
        files, left_out = _files(study)
    scores = read_traits(study) if traits else None
    if traits:
        if scores is None:
            raise OfftaskError("The study has no scores to keep.", "Add them with `offtask traits`.", study)
        ours = (TRAITS_FILE.name, TRAITS_FILE.with_suffix(".json").name)
        others = [path for path in sorted((study / TRAITS_FILE.parent).iterdir()) if path.name not in ours]
        left_out.remove(TRAITS_FILE.parent.name)
        left_out += [path.relative_to(study).as_posix() for path in others]
    with quiet(), atomic_folder(out.resolve()) as root:
        tables = Tables((file for file in files if file.name.endswith("events.tsv")), keep)
        copy = _Copy(study, root, choose_shift(_days(study, files)), tables)
        # Sidecars and scans.tsv name signals, so those come first.
        for done, file in enumerate(sorted(files, key=lambda file: file.suffix not in (".vhdr", ".fif")), 1):
            copy.add(file)
            if progress:
                progress(done, len(files))
        copy.describe()
        if scores is not None:
            write_traits(root, tables.clean_traits(scores), simulated=traits_are_simulated(study))
        if unknown := [name for name in keep if name not in tables.seen]:
            raise OfftaskError(f"No table has a column '{unknown[0]}'.", "Correct --keep.", study)
        _check(study, out)

    notes = [f"Left out: {_listed(left_out)}."] if left_out else []
    if not traits and (study / TRAITS_FILE).is_file():
        notes.append("To keep the questionnaire scores, add --traits.")
    if tables.dropped:
        notes.append(f"Columns left out, unless named with --keep: {', '.join(sorted(tables.dropped))}.")
    if tables.n_answers:
        notes.append(f"{tables.n_answers} free-text answer(s) are now n/a.")
    if tables.renamed:
        notes.append(f"Markers renamed: {_listed([f'{a!r} to {b}' for a, b in tables.renamed.items()])}.")
    return ExportResult(out, len(copy.parts), notes)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:12]) + f" and {len(names) - 12} more" * (len(names) > 12)


def _check(study: Path, out: Path) -> None:
    if not any(study.glob("sub-*")):
        raise OfftaskError("There are no sub-… folders here.", "Name the top folder of a BIDS study.", study)
    if out.resolve().is_relative_to(study.resolve()):
        raise OfftaskError("The copy cannot lie in the study.", "Name a folder outside it.", out)
    if out.exists() and (not out.is_dir() or any(out.iterdir()) or out.resolve() == Path.cwd().resolve()):
        raise OfftaskError("This exists already.", "Name a new folder.", out)


def _files(study: Path) -> tuple[list[Path], list[str]]:
    """Return the files to export, and the names of the others."""
    if unfinished(study):
        raise OfftaskError("An import was interrupted here.", "Repeat it first.", study)
    files, left_out = [], []
    for top in sorted(study.iterdir()):
        is_subject = top.is_dir() and top.name.startswith("sub-")
        for path in [each for each in sorted(top.rglob("*")) if not each.is_dir()] if is_subject else [top]:
            name = path.relative_to(study).as_posix()
            placed = re.fullmatch(r"(sub-[^\W_]+/(ses-[^\W_]+/)?([em]eg/)?)?[^/]+", name)
            if (placed and _KNOWN.fullmatch(path.name)) or name == "participants.tsv":
                files.append(path)
            elif placed and _OTHER_SIGNAL.fullmatch(path.name):
                remedy = "Bring it into a study with `offtask import`, and export that."
                raise OfftaskError("The header of this format cannot be anonymised.", remedy, path)
            elif not re.match(r"\.|README|participants\.json|dataset_description", path.name):
                left_out.append(name)
    return files, left_out


def _is_later_part(file: Path) -> bool:
    return bool(re.search(r"_split-(?!0*1_)", file.name))


def _times(table: pd.DataFrame, file: Path) -> pd.Series:
    cells = table["acq_time"] if "acq_time" in table else pd.Series("", table.index, dtype=object)
    times = pd.to_datetime(cells, errors="coerce", utc=True, format="ISO8601")
    if (wrong := times.isna() & ~is_missing(cells)).any():
        cause = f"'{cells[wrong.idxmax()]}' is not a time as BIDS writes it."
        raise OfftaskError(cause, "Write it like 2024-01-31T14:05:00.", file, f"line {wrong.idxmax()}")
    return times


def _days(study: Path, files: list[Path]) -> list[date]:
    days = []
    for file in files:
        days += session_days(file.relative_to(study).as_posix())
        if file.name.endswith("scans.tsv"):
            days += [time.date() for time in _times(read_table(file, ["filename"]), file).dropna()]
        elif file.suffix == ".fif" and not _is_later_part(file):
            days += [started.date()] if (started := open_fif(file).info["meas_date"]) else []
    return days


class _Copy:
    """The copy while it is being written."""

    def __init__(self, study: Path, root: Path, shift: timedelta, tables: Tables) -> None:
        self._study, self._root, self._shift, self._tables = study, root, shift, tables
        self._physio: dict[str, str] = {}
        #: The files that each signal has become. A FIF file may be split at other places than before.
        self.parts: dict[Path, list[Path]] = {}

    def add(self, file: Path) -> None:
        name = shift_sessions(file.relative_to(self._study).as_posix(), self._shift)
        target = self._root / re.sub(r"(?<=recording-)[^_]+", self._physio_label, name)
        target.parent.mkdir(parents=True, exist_ok=True)
        kind = file.name.rpartition("_")[2].partition(".")[0]
        if file.suffix == ".vhdr":
            copy_brainvision(file, target)
            self.parts[file] = [target]
        elif file.suffix == ".fif" and not _is_later_part(file):
            self.parts[file] = copy_fif(file, target, self._shift)
        elif file.suffix == ".gz":
            copy_packed(file, target)
        elif file.suffix == ".json" and kind != "events":
            content = sidecar(read_json(file))
            if rooms := content.get("AssociatedEmptyRoom"):
                links = [self._link(room, file) for room in ([rooms] if isinstance(rooms, str) else rooms)]
                content["AssociatedEmptyRoom"] = links[0] if isinstance(rooms, str) else links
            write_json(target, content)
        elif file.suffix == ".tsv":
            table = self._tables.clean(file, kind)
            write = write_event_table if kind == "events" else write_tsv
            write(target, self._scans(table, file, target) if kind == "scans" else table)
            if kind == "participants":
                columns = {name: {"Description": f"The participant's {name}"} for name in table.columns}
                # BIDS defines these itself.
                own = columns.keys() - {"participant_id", "age", "sex", "handedness"}
                write_json(target.with_suffix(".json"), {name: columns[name] for name in sorted(own)})

    def describe(self) -> None:
        """Write the README and the description."""
        file = self._study / "dataset_description.json"
        before = read_json(file) if file.exists() else {}
        description = {
            "Name": "Anonymised study",
            "BIDSVersion": BIDS_VERSION,
            "HEDVersion": HED_VERSION,
            "DatasetType": "raw",
            "GeneratedBy": [{"Name": "offtask", "Version": version("offtask")}],
            "OfftaskExport": {"Format": EXPORT_FORMAT},
        }
        write_json(
            self._root / file.name, description | {key: before[key] for key in {"License"} & {*before}}
        )
        write_text(self._root / "README", _README)

    def _physio_label(self, found: re.Match[str]) -> str:
        if _PHYSIO.fullmatch(found[0]):
            return found[0]
        return self._physio.setdefault(found[0], f"stream{len(self._physio) + 1}")

    def _link(self, room: str, file: Path) -> str:
        if not (parts := self.parts.get(self._study / room.removeprefix("bids::").lstrip("/"))):
            raise OfftaskError(f"The empty room {room} is missing.", "Correct AssociatedEmptyRoom.", file)
        return parts[0].relative_to(self._root).as_posix()

    def _scans(self, table: pd.DataFrame, file: Path, target: Path) -> pd.DataFrame:
        if "acq_time" in table:
            table["acq_time"] = (_times(table, file) - self._shift).dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        rows = [
            row | {"filename": part.relative_to(target.parent).as_posix()}
            for row in table.to_dict("records")
            for part in self.parts.get(file.parent / row["filename"], ())
        ]
        return pd.DataFrame(rows, columns=table.columns)
