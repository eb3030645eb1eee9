"""`predict`: the monitor's time course for stored runs."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

import pandas as pd

from ...data_schema.errors import OfftaskError
from ..review.applying import with_review
from ..runs import Run, find_runs
from ..trials import run_columns
from .estimator import Estimate, Estimator
from .model import LiveModel
from .stored import StoredSignal

COLUMNS = (
    *("participant_id", "session", "task", "run", "onset"),
    *("probability", "quality", "fault", "trained_on", "simulated"),
)
_READ_S = 30


def predict(
    model: str | PathLike[str],
    recording: str | PathLike[str],
    *,
    subject: str | int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Return the estimates that the monitor would have given during stored runs.

    Parameters
    ----------
    model
        A file in the ``models`` folder of the `live` recipe's results.
    recording
        Any file of a run in a BIDS study, or the study's folder for all of a participant's runs.
    subject
        Whose runs to take from a study; by default those of the model's participant.
    progress
        Called with the number of runs done, and of all.

    Returns
    -------
    pandas.DataFrame
        A row per update. `onset` is the time of its newest sample. Where `quality` is 0, `probability` is
        NaN and `fault` says why. `trained_on` is 1 in runs that the model learnt from, which flatter it.
    """
    return predict_with(LiveModel.load(model), Path(recording), subject, progress)


def predict_with(
    model: LiveModel, recording: Path, subject: str | int | None, progress: Callable[[int, int], None] | None
) -> pd.DataFrame:
    signals = [StoredSignal(run) for run in _runs(recording, subject, model.saved.participant_id)]
    channels = [_channels(model, signal) for signal in signals]
    tables: list[pd.DataFrame] = []
    for signal, own in zip(signals, channels, strict=True):
        if progress:
            progress(len(tables), len(signals))
        tables.append(_time_course(model, signal, own))
    return pd.concat(tables, ignore_index=True)


def _study_of(file: Path) -> Path | None:
    """Return the BIDS study among whose EEG runs a file lies, if any."""
    folders = file.absolute().parents
    if folders[0].name == "eeg" and file.name.startswith("sub-"):
        return next((each.parent for each in folders[1:3] if each.name.startswith("sub-")), None)
    return None


def _runs(recording: Path, subject: str | int | None, participant_id: str) -> list[Run]:
    if not recording.exists():
        raise OfftaskError("There is no such file or folder.", "Check the path.", recording)
    if recording.is_dir():
        study, subject = recording, participant_id if subject is None else subject
    elif found := _study_of(recording):
        study, subject = found, recording.name.split("_")[0]
    else:
        remedy = "Add it to a study with `offtask import`, and name the file that this writes."
        raise OfftaskError("This is not a file of an EEG run in a BIDS study.", remedy, recording)
    participants = with_review(study, find_runs(study, [subject]), everyone=False)[0]
    runs = [run for own in participants.values() for run in own]
    if recording.is_file():
        runs = [run for run in runs if recording.name.rpartition("_")[0] == run.stem.name]
    if not runs:
        raise OfftaskError("This file belongs to no single run.", "Name a run's _eeg file.", recording)
    return runs


def _channels(model: LiveModel, signal: StoredSignal) -> list[str]:
    rows = model.rows_in(signal.channels, signal.rate_hz, signal.run.stem.name)
    channels = [signal.channels[row] for row in rows]
    if bad := [name for name in channels if name in signal.marked_bad]:
        cause = f"The model needs {', '.join(bad)}, marked bad in this run."
        remedy = "Mark the same in a training run, and train the model again."
        raise OfftaskError(cause, remedy, signal.run.signal)
    return channels


def _time_course(model: LiveModel, signal: StoredSignal, channels: list[str]) -> pd.DataFrame:
    estimator, estimates, length = Estimator(model), [], round(_READ_S * signal.rate_hz)
    for start in range(0, signal.n_samples, length):
        estimates += estimator.push(signal.read_uv(channels, start, min(start + length, signal.n_samples)))
    found = pd.DataFrame(estimates, columns=list(Estimate._fields))
    columns = {
        "onset": ((found["n_samples"].astype(int) - 1) / signal.rate_hz).round(6),
        "probability": found["probability"].astype(float),
        "quality": (found["fault"] == "").astype(int),
        "fault": found["fault"],
        "trained_on": int(signal.signal_digest(channels[0]) in model.trained_on),
        "simulated": int(signal.run.simulated or model.saved.simulated),
    }
    return pd.DataFrame(run_columns(signal.run) | columns)[list(COLUMNS)]
