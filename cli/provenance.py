"""What `sourcedata/` keeps beside a recording, so that the run can be understood and repeated."""

import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from ..data_schema.atomic import write_json, write_text
from ..data_schema.errors import OfftaskError
from ..data_schema.study import RunId
from ..data_schema.text import read_json, read_text
from ..protocols.model import Protocol
from ..protocols.schedule import Schedule

SESSION_FORMAT = 1
RECORDING, MARKERS, JOURNAL = "_eeg.xdf", "_markers.xdf", "_journal.jsonl"
PROTOCOL, SESSION, PARADIGM = "_protocol.toml", "_session.json", "_paradigm.py"
ESTIMATES = "_estimates.tsv"
_PACKAGES = ("offtask", "psychopy", "pylsl", "mne", "mne-bids", "numpy")


def write_provenance(study: Path, run: RunId, protocol: Protocol, schedule: Schedule, **facts: Any) -> None:
    """Save the resolved protocol, the seed, the software's versions and any further `facts`."""
    versions = {"python": platform.python_version(), "system": platform.platform(terse=True)}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    write_text(run.source(study, PROTOCOL), protocol.to_toml())
    if file := protocol.tasks[run.task].paradigm_file:
        write_text(run.source(study, PARADIGM), read_text(Path(file)))
    write_json(
        run.source(study, SESSION),
        {"format": SESSION_FORMAT, "seed": schedule.seed, "schedule": schedule.digest(), "software": versions}
        | facts,
    )


def read_provenance(study: Path, run: RunId) -> dict[str, Any] | None:
    """Return a run's saved facts, or None for a run that never got that far."""
    if not (file := run.source(study, SESSION)).exists():
        return None
    facts = read_json(file)
    if facts.get("format") != SESSION_FORMAT:
        raise OfftaskError(
            f"This has format {facts.get('format')}, which is not known.", "Upgrade offtask.", file
        )
    return facts
