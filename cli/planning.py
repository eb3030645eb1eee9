"""Look at protocols and schedules before anything is recorded."""

from pathlib import Path

import pandas as pd

from ..paradigms.registry import load_protocol
from ..protocols.schedule import compile_schedule


def plan_session(protocol: str | Path, subject: str | int, session: int | None = None) -> pd.DataFrame:
    """Return a participant's schedule, one row per event in order of presentation."""
    schedule = compile_schedule(load_protocol(protocol), subject, 1 if session is None else session)
    return pd.DataFrame(schedule.rows(), dtype=object)
