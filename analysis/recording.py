"""Open a run's signal, with the channel types and marks of its channels.tsv."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import mne
import pandas as pd

from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.tables import find_column, is_missing, read_table
from ..data_schema.text import read_json
from .runs import Run

#: The channel types of BIDS, and a few that other programs write in their place.
_TYPES = (
    *(
        "EEG",
        "EOG",
        "HEOG",
        "VEOG",
        "ECG",
        "EMG",
        "MISC",
        "TRIG",
        "REF",
        "RESP",
        "GSR",
        "PPG",
        "TEMP",
        "AUDIO",
    ),
    *("EYEGAZE", "PUPIL", "SYSCLOCK", "PD", "ADC", "DAC", "OTHER", "ECOG", "SEEG", "DBS", "HLU", "FITERR"),
    *("ACCEL", "ANGACCEL", "GYRO", "JNTANG", "LATENCY", "MAGN", "ORNT", "POS", "VEL"),
    *("STIM", "AUX", "BIO", "EKG", "EXG"),
)
_NOT_EEG = re.compile(r"(?i)\b([hv]?eog|ecg|ekg|emg|aux|exg|trig|status|marker)")
_KINDS = {"EEG": "eeg", "EOG": "eog", "HEOG": "eog", "VEOG": "eog", "ECG": "ecg", "EKG": "ecg"}


@contextmanager
def reading(run: Run) -> Iterator[None]:
    """Keep MNE quiet, and turn whatever it raises on a damaged recording into one message."""
    try:
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("critical"):
            yield
    except MemoryError:
        raise
    except Exception as error:  # Each of MNE's readers fails in its own ways.
        detail = str(error).strip().split("\n")[0] or type(error).__name__
        remedy = "Import the run again, or choose other participants with --subject."
        raise OfftaskError(f"The recording cannot be read ({detail}).", remedy, run.signal) from None


def open_recording(run: Run) -> mne.io.BaseRaw:
    """Return a run's recording without loading its samples.

    mne-bids is not used here because it stops at tables that a spreadsheet has saved.
    """
    if run.signal is None:
        remedy = "Restore its _eeg file, or choose other participants with --subject."
        raise OfftaskError("The run has events but no recording.", remedy, run.stem)
    with reading(run):
        # Data with active shielding is readable; it is the Maxwell filter that makes it usable.
        return mne.io.read_raw(run.signal, **({"allow_maxshield": "yes"} if run.is_meg else {}))


def channel_kinds(run: Run, raw: mne.io.BaseRaw) -> tuple[dict[str, str], set[str]]:
    """Return each channel's kind (``eeg``, ``eog``, ``ecg`` or ``other``), and the channels marked bad."""
    kinds = {}
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        if found := _NOT_EEG.search(name):
            kind = found[1]
        kinds[name] = _KINDS.get(kind.upper(), "other")
    bad = set(raw.info["bads"]) | (set(run.bad_channels) & set(kinds))
    if run.channels:
        table = read_table(run.channels, ["name"])
        types = _words(table, "type", _TYPES, run.channels)
        statuses = _words(table, "status", ("GOOD", "BAD"), run.channels)
        spelling = {name.casefold(): name for name in raw.ch_names}
        for given, kind, status in zip(table["name"], types, statuses, strict=True):
            name = given if given in kinds else spelling.get(given.casefold())
            if name and kind:
                kinds[name] = _KINDS.get(kind, "other")
            if name and status == "BAD":
                bad.add(name)
    return kinds, bad


def eeg_channels(run: Run, raw: mne.io.BaseRaw) -> tuple[list[str], list[str]]:
    """Return the names of the EEG channels, and of those among them that are marked bad."""
    kinds, bad = channel_kinds(run, raw)
    names = [name for name, kind in kinds.items() if kind == "eeg"]
    return names, [name for name in names if name in bad]


def sidecars(run: Run, ending: str) -> list[Path]:
    """Return the files that apply to a run under BIDS inheritance, nearest first, in whichever `space`."""
    own = set(run.stem.name.split("_"))
    found = []
    for folder in run.stem.parents[: 4 if run.stem.parents[1].name.startswith("ses-") else 3]:
        for file in sorted(folder.glob(f"*{ending}"), key=lambda file: (-len(file.name), file.name)):
            *entities, suffix = file.name.split("_")
            if suffix == ending and all(each in own or each.startswith("space-") for each in entities):
                found.append(file)
    return found


def mains_hz(run: Run) -> float | None:
    """Return the PowerLineFrequency of a run's sidecar, if it gives one."""
    for file in sidecars(run, "eeg.json"):
        value = read_json(file).get("PowerLineFrequency")
        if value is not None:
            found = re.fullmatch(r"(?i)\s*(\d+(\.\d*)?)\s*(hz)?\s*", str(value))
            return float(found[1]) if found and float(found[1]) > 1 else None
    return None


def _words(table: pd.DataFrame, name: str, known: Sequence[str], path: Path) -> list[str]:
    """Return a column in capitals. A misspelt word is an error, since it would add or lose a channel."""
    column = find_column(table, name)
    if column is None:
        return [""] * len(table)
    words = table[column].mask(is_missing(table[column]), "").map(str.upper)
    for line, word in words.items():
        if word and word not in known and not word.startswith(("MEG", "NIRS")):
            cause = f"'{table[column][line]}' is not a channel {name}."
            raise OfftaskError(cause, did_you_mean(word, known), path, f"line {line}")
    return list(words)
