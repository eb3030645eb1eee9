"""Names and places within a BIDS study."""

import re
from dataclasses import dataclass
from pathlib import Path

from .errors import OfftaskError

#: Version of what offtask adds to a BIDS study, kept in each run's sidecar under FORMAT_KEY.
STUDY_FORMAT = 1
FORMAT_KEY = "OfftaskFormat"
#: True in the sidecar of a run whose signal is simulated.
SIMULATED_KEY = "Simulated"

_PREFIXES = {"subject": "sub-", "session": "ses-", "task": "task-", "acquisition": "acq-"}


def bids_label(value: str | int, entity: str) -> str:
    """Return the label for a subject, session or task, typed with or without its prefix."""
    label = re.sub(f"^{_PREFIXES[entity]}", "", str(value).strip(), flags=re.IGNORECASE)
    if not re.fullmatch("[A-Za-z0-9]+", label):
        example = re.sub("[^A-Za-z0-9]", "", label) or "01"
        raise OfftaskError(
            f"'{value}' cannot be a {entity} label in BIDS.", f"Use letters and digits only, as in {example}."
        )
    return label


def label_identity(label: str) -> str:
    """Return what `7`, `07` and `007`, or `P1` and `p1`, have in common: they name one person."""
    return str(int(label)) if label.isdigit() else label.lower()


def _as_in_study(label: str, prefix: str, *folders: Path) -> str:
    for folder in folders:
        known = sorted(path.name.removeprefix(prefix) for path in folder.glob(f"{prefix}*") if path.is_dir())
        same = [other for other in known if label_identity(other) == label_identity(label)]
        if same:
            return label if label in same else same[0]
    return label


@dataclass(frozen=True)
class RunId:
    """One run of one participant."""

    subject: str
    task: str
    session: str | None = None
    run: int = 1
    acquisition: str | None = None

    @classmethod
    def typed(
        cls,
        study: Path,
        subject: str | int,
        task: str,
        session: str | int | None = None,
        run: int = 1,
        acquisition: str | None = None,
    ) -> "RunId":
        """Make the id from labels as a person typed them, in the spelling that the study already uses."""
        if run < 0:
            raise OfftaskError(f"A run cannot have the number {run}.", "Number runs from 1.")
        roots = (study, study / "sourcedata")
        subject = _as_in_study(bids_label(subject, "subject"), "sub-", *roots)
        if session is not None:
            folders = (root / f"sub-{subject}" for root in roots)
            session = _as_in_study(bids_label(session, "session"), "ses-", *folders)
        acquisition = None if acquisition is None else bids_label(acquisition, "acquisition")
        return cls(subject, bids_label(task, "task"), session, run, acquisition)

    @property
    def folder(self) -> Path:
        """The participant's folder, or the session's within it, relative to the study."""
        return Path(f"sub-{self.subject}", f"ses-{self.session}" if self.session else "")

    @property
    def stem(self) -> str:
        """What the names of the run's files start with."""
        acquisition = [f"acq-{self.acquisition}"] if self.acquisition else []
        return "_".join([*self.folder.parts, f"task-{self.task}", *acquisition, f"run-{self.run}"])

    def source(self, study: Path, ending: str) -> Path:
        """Return the place of an untouched original, such as ``_eeg.xdf`` or ``_journal.jsonl``."""
        return study / "sourcedata" / self.folder / f"{self.stem}{ending}"

    def truth(self, study: Path) -> Path:
        """Return the place of a simulated run's true attention state, which analysis never reads."""
        return study / "sourcedata" / "simulation" / f"{self.stem}_truth.tsv"
