"""Which runs a participant's session consists of."""

from pathlib import Path

from ..data_schema.study import RunId
from ..protocols.model import Protocol


def first_run(study: Path, protocol: Protocol, subject: str | int, session: int | None, task: str) -> RunId:
    """Name a task's run. A protocol of one session gets a session folder only when one is asked for."""
    return RunId.typed(study, subject, task, 1 if session is None and protocol.sessions > 1 else session)


def is_taken(study: Path, run: RunId) -> bool:
    """Tell whether the study holds anything of the run's task, recorded or imported, in its session."""
    prefix = run.stem.rpartition("run-")[0]
    return any(
        any(study.glob(f"{root}{run.folder.as_posix()}/{files}"))
        for root, files in (("sourcedata/", f"{prefix}*"), ("", f"*/{prefix}*"))
    )
