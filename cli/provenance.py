"""What `sourcedata/` keeps beside a recording, so that the run can be understood and repeated."""

import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from ..data_schema.atomic import write_json, write_text
from ..data_schema.study import RunId
from ..protocols.model import Protocol
from ..protocols.schedule import Schedule

SESSION_FORMAT = 1
RECORDING, JOURNAL, PROTOCOL, SESSION = "_eeg.xdf", "_journal.jsonl", "_protocol.toml", "_session.json"
_PACKAGES = ("offtask", "psychopy", "pylsl", "mne", "mne-bids", "numpy")


def write_provenance(study: Path, run: RunId, protocol: Protocol, schedule: Schedule, **facts: Any) -> None:
    """Save the resolved protocol, the seed, the software's versions and any further `facts`."""
    versions = {"python": platform.python_version(), "system": platform.platform(terse=True)}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    write_text(run.source(study, PROTOCOL), protocol.to_toml())
    write_json(
        run.source(study, SESSION),
        {"format": SESSION_FORMAT, "seed": schedule.seed, "schedule": schedule.digest(), "software": versions}
        | facts,
    )
