"""Look at protocols and schedules before anything is recorded."""

from pathlib import Path

import pandas as pd

from ..data_schema.atomic import write_text
from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.settings import shipped_names
from ..data_schema.text import read_text
from ..paradigms.registry import load_protocol
from ..paradigms.rehearsal import make_schedule
from ..protocols.loading import SHIPPED


def plan_session(protocol: str | Path, subject: str | int, session: int | None = None) -> pd.DataFrame:
    """Return a participant's schedule, one row per event in order of presentation."""
    schedule = make_schedule(load_protocol(protocol), subject, session)
    return pd.DataFrame(schedule.rows(), dtype=object)


def list_protocols() -> pd.DataFrame:
    """Return the shipped protocols, with their sessions and a session's minutes without breaks."""
    rows = []
    for name in shipped_names(SHIPPED):
        protocol = load_protocol(name)
        minutes = round(sum(part.duration_s for part in make_schedule(protocol, 1).parts) / 60)
        rows.append((name, protocol.sessions, minutes, protocol.description))
    return pd.DataFrame(rows, columns=["protocol", "sessions", "minutes", "description"])


def copy_protocol(name: str, out: str | Path | None = None) -> Path:
    """Write a shipped protocol, comments and all, to a new file or into a folder, and return the file."""
    if name not in (names := shipped_names(SHIPPED)):
        raise OfftaskError(f"There is no protocol called '{name}'.", did_you_mean(name, names))
    file = Path(out or ".")
    file = file / f"{name}.toml" if file.is_dir() else file
    if file.exists():
        raise OfftaskError("The file exists.", "Give another to --out.", file)
    write_text(file, read_text(SHIPPED / f"{name}.toml"))
    return file
